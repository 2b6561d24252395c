"""The share of one large matrix block in the Schur complement: the Gram matrix of its scaled data."""

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, Sparse
from frcvx.cones import Semidefinite
from frcvx.interior.metrics import MatrixMetric

# A gathered entry costs as much as some 200 flops of a product. The rest is the price of its rounding errors.
_FLOPS_PER_PAIR = 1000
_CHUNK = 2**18  # pairs at a time


def scaled_gram(metric: MatrixMetric, block: int, data: Sparse) -> Array:
    """H'H, where H is the columns of `data` under the scaling of `block`."""
    if _suits_entries(metric.cone, data):
        return gram_by_entries(metric, block, data)
    image = metric.block_down(block, data.T.toarray())
    return image @ image.T


def gram_doubles(cone: Semidefinite, data: Sparse) -> float:
    """The memory that `scaled_gram` and a factorization of its result need."""
    columns = data.shape[1]
    return float(columns * (6 * columns + (0 if _suits_entries(cone, data) else 3 * cone.dim)))


def _suits_entries(cone: Semidefinite, data: Sparse) -> bool:
    entries, columns = np.count_nonzero(np.diff(data.indptr)), data.shape[1]
    return _FLOPS_PER_PAIR * float(entries) * data.nnz < columns * (4.0 * cone.order**3 + float(columns) * cone.dim)


def gram_by_entries(metric: MatrixMetric, block: int, data: Sparse) -> Array:
    """tr(A W B W) from the entries that the data use, as in Fujisawa, Kojima and Nakata (1997).

    A coordinate stands for the matrix with u at (a, b), plus its adjoint.
    """
    cone, used = metric.cone, np.flatnonzero(np.diff(data.indptr))
    a, b = (index[used] for index in cone.entries())
    u = np.where(a == b, 0.5, np.sqrt(0.5))
    if cone.hermitian:
        u = np.where(used < cone.real_dim, u, 1j * u)
    w = metric.factor[block].conj().T @ metric.factor[block]
    rows, gram = sp.csr_array(data[used]), np.zeros((data.shape[1],) * 2)
    step = max(1, _CHUNK // max(len(used), 1))
    for start in range(0, len(used), step):
        part = slice(start, start + step)
        at_a, at_b = w[:, a[part]] * u[part], w[:, b[part]].conj()
        pairs = 2 * (u[:, None] * at_b[a] * at_a[b] + u.conj()[:, None] * at_b[b] * at_a[a]).real
        touched = np.unique(rows[part].indices)
        gram[touched] += rows[part][:, touched].T @ (rows.T @ pairs).T
    return gram
