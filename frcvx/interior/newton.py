"""Factorizations of the Newton system [P + H'H, E'; E, 0], where H = W^-T G."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import qdldl
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from frcvx.arrays import Array, Sparse, diagonal
from frcvx.cones import ConeProduct, Semidefinite
from frcvx.interior.metrics import LorentzMetric, MatrixMetric, Metric
from frcvx.interior.schur import scaled_gram

SMALL_BLOCK = 16  # blocks of up to this many coordinates are scaled by one sparse product
_SHORT_ROW = 16  # longer rows stay out of H'H, which they would fill
# Their product must not fall below rounding, or a pivot on one of them wipes out the other.
_VARIABLE_SHIFT, _EQUALITY_SHIFT = 2e-9, 1e-7
_SHIFT_WITH_PIVOTING = 1e-5  # of the shifts without
_LONGEST_PIVOTED_ROW = 300  # longer rows make a pivoted factorization dense
_DENSE_ORDER = 6000
_CHOLESKY_CONDITION = 1e-5  # below this ratio of pivots, the normal equations have lost too much


@dataclass(frozen=True)
class Solver:
    solve: Callable[[Array, Array], tuple[Array, Array]]
    sharpen: Callable[[], bool] = lambda: False  # makes `solve` slower and more accurate, if it still can


@dataclass(frozen=True, eq=False)
class PathProblem:
    """Minimize x'Px / 2 + c'x subject to E x = f and h - G x in `cones`, in isometric coordinates.

    A dense G has full column rank and comes without equalities.
    """

    c: Array
    G: Sparse  # or a dense array, as E and P may be
    h: Array
    cones: ConeProduct
    E: Sparse
    f: Array
    P: Sparse | None = None

    @staticmethod
    def homogeneous(slack_map: Array | Sparse, cones: ConeProduct, equalities: Sparse | None = None) -> "PathProblem":
        """Find a slack of the greatest rank in the range of the map, and a dual one orthogonal to it."""
        n = slack_map.shape[1]
        rows = np.zeros((0, n)) if equalities is None else equalities
        return PathProblem(np.zeros(n), -slack_map, np.zeros(cones.dim), cones, rows, np.zeros(rows.shape[0]))

    def factor(self, metrics: list[Metric]) -> Solver:
        return _factor_sparse(self, metrics) if sp.issparse(self.G) else _factor_dense(self, metrics)


def _factor_dense(problem: PathProblem, metrics: list[Metric]) -> Solver:
    n = len(problem.c)
    if not n:
        return Solver(lambda right, equal: (right, equal))
    scaled = np.empty((n, problem.cones.dim))
    for (cone, span), metric in zip(problem.cones.spans(), metrics):
        scaled[:, span] = metric.down(problem.G.T[:, span].reshape(n, -1, cone.dim)).reshape(n, -1)
    normal = scaled @ scaled.T + (0 if problem.P is None else problem.P)
    root, failed = la.lapack.dpotrf(normal)
    if failed or np.min(root.diagonal() / np.sqrt(normal.diagonal())) < _CHOLESKY_CONDITION:
        if problem.P is not None:
            values, vectors = np.linalg.eigh(problem.P)
            scaled = np.hstack([scaled, vectors * np.sqrt(np.maximum(values, 0))])
        root = la.qr(scaled.T, mode="raw", overwrite_a=True, check_finite=False)[1]
    if root.shape != (n, n) or not np.all(np.abs(root.diagonal()) > 0):
        raise np.linalg.LinAlgError("the Newton system is singular")
    return Solver(lambda right, equal: (la.cho_solve((root, False), right, check_finite=False), equal))


def _factor_sparse(problem: PathProblem, metrics: list[Metric]) -> Solver:
    n, m = len(problem.c), len(problem.f)
    scaled, links, grams = _scaled_rows(problem, metrics)
    order = n + links.shape[0]
    equal = sp.vstack([_widened(problem.E, order), links], format="csr")
    as_dense = bool(grams) and order + equal.shape[0] <= _DENSE_ORDER
    long = np.zeros(scaled.shape[0], bool) if as_dense else np.diff(scaled.indptr) > _SHORT_ROW
    short, long_rows = (scaled[~long], scaled[long]) if long.any() else (scaled, scaled[:0])
    normal = _gram(short)
    if problem.P is not None:
        normal = normal + _widened(problem.P, order, order)
    solve = _dense_system(normal, grams, equal) if as_dense else _sparse_system(normal, grams, equal, long_rows)
    size = order + equal.shape[0] + long_rows.shape[0]

    def solver(right: Array, equalities: Array) -> tuple[Array, Array]:
        stacked = np.zeros(size)
        stacked[:n], stacked[order : order + m] = right, equalities
        solution = solve(stacked)
        return solution[:n], solution[order : order + m]

    return Solver(solver, solve.sharpen) if isinstance(solve, _ShiftedSystem) else Solver(solver)


def _gram(rows: Sparse) -> Sparse:
    if rows.nnz > rows.shape[0] * rows.shape[1] / 10:
        full = rows.toarray()
        return sp.csr_array(full.T @ full)
    return rows.T @ rows


def _widened(matrix: Sparse, columns: int, rows: int | None = None) -> Sparse:
    wide = sp.csr_array(matrix, copy=True)
    wide.resize((wide.shape[0] if rows is None else rows, columns))
    return wide


def _scaled_rows(problem: PathProblem, metrics: list[Metric]) -> tuple[Sparse, Sparse, list[tuple[Array, Array]]]:
    """H without its large matrix blocks; equalities for the extra variables of H; those blocks' H'H.

    A long second-order cone gets an extra variable, so that its rank-one term causes no fill.
    """
    n = len(problem.c)
    rows, spikes, links, grams = [sp.csr_array((0, n))], [sp.csr_array((0, 0))], [sp.csr_array((0, n))], []
    for (cone, span), metric in zip(problem.cones.spans(), metrics):
        part, count = problem.G[span], len(metric.point)
        if cone.dim > SMALL_BLOCK and isinstance(metric, MatrixMetric):
            assert isinstance(cone, Semidefinite)
            for block in range(count):
                data = part[block * cone.dim : (block + 1) * cone.dim]
                used = np.unique(data.indices)
                grams.append((used, scaled_gram(metric, block, data[:, used])))
        elif cone.dim > SMALL_BLOCK and isinstance(metric, LorentzMetric):
            axes = _block_diagonal(metric.axis[:, None, :])
            rows.append(diagonal(((1 - 2 * cone.interior()) / metric.size).ravel()) @ part)
            spikes.append(axes.T @ diagonal(2 / metric.size.ravel()))
            links.append(axes @ part)
        else:
            identity = np.broadcast_to(np.eye(cone.dim)[:, None], (cone.dim, count, cone.dim))
            rows.append(_block_diagonal(metric.down(identity).transpose(1, 2, 0)) @ part)
            spikes.append(sp.csr_array((part.shape[0], 0)))
    scaled, link = sp.vstack(rows, format="csr"), sp.vstack(links, format="csr")
    if link.shape[0]:
        scaled = sp.hstack([scaled, sp.block_diag(spikes, format="csr")], format="csr")
        link = sp.hstack([link, -sp.eye_array(link.shape[0], format="csr")], format="csr")
    return scaled, link, grams


def _block_diagonal(blocks: Array) -> Sparse:
    count, height, width = blocks.shape
    columns = np.broadcast_to(np.arange(count * width).reshape(count, 1, width), blocks.shape)
    pointers = width * np.arange(count * height + 1)
    return sp.csr_array((blocks.ravel(), columns.ravel(), pointers), (count * height, count * width))


def _dense_system(normal: Sparse, grams: list[tuple[Array, Array]], equal: Sparse) -> Callable[[Array], Array]:
    full, order = normal.toarray(), normal.shape[0]
    for used, gram in grams:
        if len(used) == order:
            full += gram
        else:
            full[np.ix_(used, used)] += gram
    full[np.diag_indices(order)] += 1e-15 * full.diagonal() + 1e-13
    if not equal.shape[0]:
        root, failed = la.lapack.dpotrf(full)
        if not failed:
            return lambda right: la.cho_solve((root, False), right, check_finite=False)
    rows = equal.toarray()
    factors, pivots, _ = la.lapack.dgetrf(np.block([[full, rows.T], [rows, -1e-14 * np.eye(len(rows))]]))
    return lambda right: la.lapack.dgetrs(factors, pivots, right)[0]


def _sparse_system(
    normal: Sparse, grams: list[tuple[Array, Array]], equal: Sparse, long_rows: Sparse
) -> Callable[[Array], Array]:
    """A quasi-definite system needs no pivoting; refinement by the caller takes the shifts back out."""
    if grams:
        parts = [(gram.ravel(), np.repeat(used, len(used)), np.tile(used, len(used))) for used, gram in grams]
        values, rows, columns = map(np.concatenate, zip(*parts))
        normal = normal + sp.csr_array((values, (rows, columns)), normal.shape)
    order, border = normal.shape[0], sp.coo_array(sp.vstack([equal, long_rows], format="csr"))
    size, upper = order + border.shape[0], sp.triu(normal, format="coo")
    shift = np.r_[
        1e-14 * normal.diagonal() + _VARIABLE_SHIFT,
        np.full(equal.shape[0], -_EQUALITY_SHIFT),
        -np.ones(long_rows.shape[0]),
    ]
    values = np.concatenate([upper.data, border.data, shift])
    rows = np.concatenate([upper.row, border.col, np.arange(size)])
    columns = np.concatenate([upper.col, order + border.row, np.arange(size)])
    return _ShiftedSystem(sp.csc_matrix((values, (rows, columns)), (size, size)), shift * (shift != -1))


class _ShiftedSystem:
    """Solves without pivoting while that is accurate, and with pivoting once the scaling is too extreme."""

    def __init__(self, upper: Sparse, shift: Array) -> None:
        self.upper, self.shift, self.sharpened = upper, shift, False
        for more in (0, 30, 1000):  # a pivot can still cancel to zero
            with suppress(RuntimeError, ValueError):
                self._factor(more * shift)
                return
        raise np.linalg.LinAlgError("the Newton system is singular")

    def _factor(self, change: Array) -> None:
        upper = sp.csc_matrix(self.upper + diagonal(change)) if change.any() else self.upper
        self.solve = qdldl.Solver(upper, upper=True).solve

    def sharpen(self) -> bool:
        if self.sharpened:
            return False
        upper, self.sharpened = self.upper, True
        lengths = np.diff(upper.indptr) + np.bincount(upper.indices, minlength=len(self.shift))
        with suppress(RuntimeError, ValueError):
            if lengths.max(initial=0) > _LONGEST_PIVOTED_ROW:
                self._factor(-np.minimum(self.shift, 0) * (1 - 1e-3))
            else:
                full = upper + sp.triu(upper, 1).T - diagonal(self.shift * (1 - _SHIFT_WITH_PIVOTING))
                self.solve = splu(sp.csc_array(full)).solve
        return True

    def __call__(self, right: Array) -> Array:
        return self.solve(right)
