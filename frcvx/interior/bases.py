"""Dense rank-revealing factorizations. Thresholds are absolute, as the data are scaled."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from frcvx.arrays import Array, Sparse, dense

_WELL_CONDITIONED = 1e-6  # above this ratio of singular values, two Cholesky passes orthonormalize


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin decomposition U, sigma, V', with the slower LAPACK driver standing by."""
    if not matrix.size:
        return np.zeros((len(matrix), 0)), np.zeros(0), np.zeros((0, matrix.shape[1]))
    try:
        return la.svd(matrix, full_matrices=False, check_finite=False)
    except np.linalg.LinAlgError:
        return la.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def full_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """As `svd`, but V is square: a wide matrix gets zero singular values, and zero columns in U."""
    rows, columns = matrix.shape
    left, values, right = svd(matrix if rows >= columns else np.vstack([matrix, np.zeros((columns - rows, columns))]))
    return left[:rows], values, right


def _ranked_qr(columns: Array, mode: str) -> tuple[Array, Array, Array]:
    """Pivoting triples the cost, so it is left out where the columns are clearly independent."""
    count = columns.shape[1]
    if 50 < count <= len(columns) and _cholesky_extremes(columns)[1] > _WELL_CONDITIONED:
        q, r = la.qr(columns, mode=mode, check_finite=False)
        return q, r, np.arange(count)
    return la.qr(columns, mode=mode, pivoting=True, check_finite=False)


def _cholesky_extremes(columns: Array) -> tuple[Array, float, float]:
    """The root of the Gram matrix, and estimates of the least (relative) and largest singular values."""
    root, failed = la.lapack.dpotrf(columns.T @ columns)
    size = max(1.0, float(np.sqrt(np.linalg.norm(root, 1) * np.linalg.norm(root, np.inf))))
    return root, 0.0 if failed else float(la.lapack.dtrcon(root)[0] * np.linalg.norm(root, 1)) / size, size


class Equations:
    """A system E v = f, by a pivoted QR factorization of E' that drops the dependent rows."""

    def __init__(self, matrix: Array | Sparse, threshold: float, with_kernel: bool = True) -> None:
        self.shape = matrix.shape
        if not min(matrix.shape):
            q, r, order = np.eye(matrix.shape[1], None if with_kernel else 0), np.zeros((0, 0)), np.zeros(0, int)
        else:
            mode = "full" if with_kernel else "economic"
            q, r, order = _ranked_qr(dense(matrix).T, mode)
        pivots = np.abs(r.diagonal())
        rank = int(np.sum(pivots > threshold * max(1, pivots.max(initial=0))))
        self.independent = order[:rank]
        self.range, self.kernel, self.triangle = q[:, :rank], q[:, rank:], r[:rank, :rank]
        self.condition = float(max(1, pivots.max()) / pivots[:rank].min()) if rank else 1.0

    def solve(self, right: Array) -> Array:
        """The shortest v that meets the independent rows."""
        return self.range @ la.solve_triangular(self.triangle, right[self.independent], trans="T")

    def combination(self, row: Array) -> Array:
        """The u for which E'u is nearest to `row`."""
        weights = np.zeros(self.shape[0])
        weights[self.independent] = la.solve_triangular(self.triangle, self.range.T @ row)
        return weights


@dataclass(frozen=True, eq=False)
class Image:
    """An orthonormal `basis` of {G v : E v = 0}, with G `preimage` = `basis` and E `preimage` = 0."""

    basis: Array
    preimage: Array
    equations: Equations | None
    condition: float  # what an error in the entries of E and G does to the subspace
    size: float  # the norm of G


def image_of(mapping: Sparse, equalities: Sparse, threshold: float) -> Image:
    equations = Equations(equalities, threshold) if equalities.shape[0] else None
    if equations is None:
        columns = mapping.toarray()
    else:
        columns = (mapping.toarray() if mapping.nnz > np.prod(mapping.shape) / 20 else mapping) @ equations.kernel
    basis, preimage, smallest, size = _orthonormalized(columns, threshold)
    if equations is None:
        return Image(basis, preimage, None, max(size, 1) / smallest, size)
    return Image(basis, equations.kernel @ preimage, equations, max(size, equations.condition) / smallest, size)


def _orthonormalized(columns: Array, threshold: float) -> tuple[Array, Array, float, float]:
    """A basis, its coefficients, and the extreme singular values that were kept."""
    count = columns.shape[1]
    if 50 < count <= len(columns):
        root, share, size = _cholesky_extremes(columns)
        if share > _WELL_CONDITIONED:
            first = la.lapack.dtrtri(root)[0]
            rough = columns @ first
            second = la.lapack.dtrtri(la.cholesky(rough.T @ rough))[0]
            return rough @ second, first @ second, share * size, size
    left, values, right = svd(columns)
    kept = values > threshold * max(1, values.max(initial=0))
    smallest, size = values[kept].min(initial=1.0), values.max(initial=1.0)
    return left[:, kept], right[kept].T / values[kept], float(smallest), float(size)
