"""From the data that CVXPY hands a conic solver to a flat `ConicProblem`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy import settings

from frcvx.arrays import Array, Sparse, diagonal, largest, selection
from frcvx.cones import Cone, ConeProduct, Exponential, Nonnegative, Power, SecondOrder, Semidefinite
from frcvx.conic.boosting import boosted
from frcvx.conic.problem import ConicProblem
from frcvx.tolerances import DUST


@dataclass(frozen=True, eq=False)
class StandardForm:
    """`conic` has CVXPY's variables, and its slack is `row_map` times CVXPY's."""

    conic: ConicProblem
    row_map: Sparse

    def cvxpy_duals(self, z: Array) -> Array:
        """Multipliers for CVXPY's rows."""
        return self.row_map.T @ z

    def evened(self) -> "StandardForm":
        """With a boost on each cone whose coordinates differ hugely in size."""
        change = boosted(self.conic)
        return self if change is None else StandardForm(change[0], sp.csr_array(change[1] @ self.row_map))


def standard_form(data: dict[str, Any], offset: float, fold_complex: bool | None) -> StandardForm:
    """Batch equal cones, drop infinite bounds, add the bounds of booleans, and undo the real embedding.

    With `fold_complex` None, a block is folded only if it has an imaginary part: real models repeat a
    diagonal block by chance, but hardly the whole pattern.
    """
    matrix, b = sp.csr_array(data[settings.A]), np.asarray(data[settings.B], float)
    c, curvature = np.asarray(data[settings.C], float), data.get(settings.P)
    dims, variable = data["dims"], data[settings.PARAM_PROB].x
    matrix, b = _finite(matrix, b, dims)
    finite = [matrix.data, c, offset, 0 if curvature is None else curvature.data]
    if not all(np.isfinite(values).all() for values in finite):
        raise ValueError("Problem data contains NaN or Inf. Check your parameter values and constants.")
    maps: list[Sparse] = [selection(len(b), np.arange(dims.zero)).T]
    blocks, height = [], dims.zero
    for cone, rows in _blocks(dims, matrix, b, fold_complex):
        maps.append(rows)
        blocks.append((cone, np.arange(height, height + rows.shape[0])))
        height += rows.shape[0]
    booleans = np.array([index[0] for index in variable.boolean_idx or ()], int)
    integers = np.array([index[0] for index in variable.integer_idx or ()], int)
    blocks.append((Nonnegative(), height + np.arange(2 * len(booleans))))
    cones, order = ConeProduct.gather(blocks)
    order = np.r_[np.arange(dims.zero), order]
    row_map = sp.vstack([*maps, sp.csr_array((2 * len(booleans), len(b)))], format="csr")[order]
    matrix, b = sp.csr_array(row_map @ matrix), row_map @ np.where(np.isinf(b), 0, b)
    if len(booleans):
        pick = selection(len(c), booleans).T
        matrix = matrix + sp.vstack([sp.csr_array((height, len(c))), -pick, pick], format="csr")[order]
        b = b + (order >= height + len(booleans))
    matrix.eliminate_zeros()
    if curvature is not None:
        curvature = sp.csr_array((curvature + curvature.T) / 2)
        curvature.eliminate_zeros()
        curvature = curvature if curvature.nnz else None
    conic = ConicProblem(
        c, matrix, b, cones, P=curvature, offset=float(offset), integers=np.union1d(booleans, integers)
    )
    return StandardForm(conic, sp.csr_array(row_map))


def _finite(matrix: Sparse, b: Array, dims: Any) -> tuple[Sparse, Array]:
    """Turn each linear row that an infinite constant makes impossible into 0 <= -1 or 0 = -1."""
    if np.isnan(b).any():
        raise ValueError("Problem data contains NaN. Check your parameter values and constants.")
    if np.isfinite(b).all():
        return matrix, b
    if np.isinf(b[dims.zero + dims.nonneg :]).any():
        raise ValueError("Problem data contains Inf inside a cone. Only linear constraints may be infinite.")
    impossible = np.isinf(b) & ((b < 0) | (np.arange(len(b)) < dims.zero))
    return sp.csr_array(diagonal(1.0 * ~impossible) @ matrix), np.where(impossible, -1, b)


def _blocks(dims: Any, matrix: Sparse, b: Array, fold_complex: bool | None) -> Iterator[tuple[Cone, Sparse]]:
    """Cones, each with the map from CVXPY's rows to the coordinates of some blocks of it."""
    plain: dict[Cone, list[Array]] = {}
    start = dims.zero + dims.nonneg
    linear = np.arange(dims.zero, start)
    plain[Nonnegative()] = [linear[np.isfinite(b[linear])]]
    sizes = np.array(dims.soc, int)
    starts = start + np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        rows = (starts[sizes == size, None] + np.arange(size)).ravel()
        if size == 2:  # |x| <= t is two inequalities
            pairs = sp.kron(sp.eye_array(len(rows) // 2), np.array([[1.0, 1], [1, -1]]))
            yield Nonnegative(), sp.csr_array(pairs @ selection(len(b), rows).T)
        else:
            plain.setdefault(SecondOrder(int(size)) if size > 1 else Nonnegative(), []).append(rows)
    start += int(sizes.sum())
    for order in dims.psd:
        cone = Semidefinite(order)
        rows, start = np.arange(start, start + cone.dim), start + cone.dim
        folding = None
        if fold_complex or (fold_complex is None and _has_imaginary_part(cone, rows, matrix, b)):
            folding = _folding(order, matrix[rows], b[rows])
        if folding is None:
            plain.setdefault(cone, []).append(rows)
        else:
            yield Semidefinite(order // 2, hermitian=True), sp.csr_array(folding @ selection(len(b), rows).T)
    plain[Exponential()], start = [np.arange(start, start + 3 * dims.exp)], start + 3 * dims.exp
    for alpha in [(a, 1 - a) for a in dims.p3d] + [tuple(a) for a in dims.pnd]:
        plain.setdefault(Power(alpha), []).append(np.arange(start, start + len(alpha) + 1))
        start += len(alpha) + 1
    for kind, parts in plain.items():
        yield kind, selection(len(b), np.concatenate(parts)).T


def _has_imaginary_part(cone: Semidefinite, rows: Array, matrix: Sparse, b: Array) -> bool:
    """A quick test: in [[A, -B], [B, A]], B has a zero diagonal and is not zero."""
    half, odd = divmod(cone.order, 2)
    if odd:
        return False
    corner = cone.unpack(rows)[half:, :half].astype(int)
    filled = (matrix.indptr[corner + 1] > matrix.indptr[corner]) | (b[corner] != 0)
    return bool(filled.any() and not filled.diagonal().any())


def _folding(order: int, matrix: Sparse, b: Array) -> Sparse | None:
    """The map back to a Hermitian block, if these rows are its real embedding.

    The embedding doubles every eigenvalue. Folding it leaves no rank decision that could split a pair.
    """
    if order % 2:
        return None
    embedding = Semidefinite(order // 2, hermitian=True).real_embedding()
    folding, rows = embedding.T / 2, sp.hstack([matrix, b[:, None]], format="csr")
    mismatch = abs(embedding @ (folding @ rows) - rows) - DUST * abs(rows)
    return folding if np.max(mismatch.data, initial=0) <= DUST * largest(rows.data) else None
