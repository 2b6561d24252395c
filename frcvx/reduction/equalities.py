"""Remove the equalities that a face leaves empty, single or dependent: the subspace intersection.

While they stay, the reduced problem is still ill-posed, and their rounding errors act as constraints.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from frcvx.arrays import Array, largest, split_by
from frcvx.conic.problem import ConicProblem, Solution
from frcvx.conic.substitution import Pivots, Substitution
from frcvx.finders.finding import Finding, Link, negligible, significant
from frcvx.interior.bases import Equations
from frcvx.reduction.trail import Trail, side_of

_SAFE_PIVOT = 1e-2  # dividing by less would amplify the noise
_LARGEST_FACTORIZATION = 3e10  # flops


def without_singletons(trail: Trail, side: str) -> Trail:
    """Fix each free variable that an equality gives outright, and drop the equalities 0 = 0."""
    view = side_of(trail.problem, side)
    matrix, counts = view.A, np.diff(view.A.indptr[: view.equalities + 1])
    offset = len(trail.problem.curved) if side == "dual" else 0  # those columns are not multipliers
    rows = np.flatnonzero(counts == 1)
    columns, entries = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    usable = np.flatnonzero(
        (columns >= offset) & (columns < view.free) & (np.abs(entries) > _SAFE_PIVOT * (view.noise > 0))
    )
    usable = usable[np.argsort(-np.abs(entries[usable]), kind="stable")]
    usable = usable[np.unique(columns[usable], return_index=True)[1]]
    rows, columns, entries = rows[usable], columns[usable] - offset, entries[usable]
    dropped = np.flatnonzero(
        (counts == 0) & (np.abs(view.b[: view.equalities]) <= negligible(view, trail.tol) * (view.noise > 0))
    )
    if not len(rows) and not len(dropped):
        return trail
    return trail.rewritten(
        _removal(trail.problem, side, np.r_[rows, dropped], Pivots(rows, columns, entries), view.b[rows] / entries)
    )


def _removal(problem: ConicProblem, side: str, dropped: Array, pivots: Pivots, values: Array) -> Substitution:
    """Drop these equalities of one side, and fix the variables of that side in `pivots` at `values`."""
    rows, columns = np.ones(len(problem.b), bool), np.ones(len(problem.c), bool)
    shift = Solution(np.zeros(len(columns)), np.zeros(len(rows)))
    if side == "primal":
        rows[dropped], columns[pivots.columns], shift.x[pivots.columns] = False, False, values
    else:
        columns[dropped], rows[pivots.columns], shift.z[pivots.columns] = False, False, values
        pivots = Pivots(pivots.columns, pivots.rows, -pivots.values, defines_variables=True)
    return Substitution.keeping(problem, rows, columns, shift if values.any() else None, pivots)


def without_dependent(trail: Trail, side: str, most_flops: float = _LARGEST_FACTORIZATION) -> Trail:
    """Drop the equalities that follow from others, or end the trail where they contradict each other."""
    view, dropped = side_of(trail.problem, side), []
    zero, clear = negligible(view, trail.tol), significant(view, trail.tol)
    equalities = view.A[: view.equalities]
    for rows in _coupled_rows(equalities):
        trail.budget.remaining()
        part = equalities[rows]
        part = part[:, np.flatnonzero(np.bincount(part.indices))]
        if np.prod(part.shape, dtype=float) * min(part.shape) > most_flops:
            continue
        trail.budget.reserve(4 * np.prod(part.shape, dtype=float), "a factorization of the equalities")
        equations, b = Equations(part, zero, with_kernel=False), view.b[rows]
        x = equations.solve(b)
        misfit = b - part @ x
        redundant = np.setdiff1d(np.arange(len(rows)), equations.independent)
        size = max(largest(b), largest(x), 1 if view.noise else 0)
        if len(redundant) and largest(misfit[redundant]) > clear * size:
            worst = redundant[np.argmax(np.abs(misfit[redundant]))]
            combination = equations.combination(part[worst : worst + 1].toarray()[0])
            combination[worst] = -1
            multipliers = np.bincount(rows, np.sign(misfit[worst]) * combination, len(view.b))
            return trail.reduced(Finding("inconsistent equalities", (Link(multipliers, None),)), side)
        dropped.append(rows[redundant[np.abs(misfit[redundant]) <= 10 * zero * size]])
    if not any(map(len, dropped)):
        return trail
    return trail.rewritten(_removal(trail.problem, side, np.concatenate(dropped), Pivots(), np.zeros(0)))


def _coupled_rows(equalities: sp.csr_array) -> list[Array]:
    m, n = equalities.shape
    if m < 2:
        return []
    if equalities.nnz > m * n / 4:
        return [np.arange(m)]
    pointers = np.r_[equalities.indptr, np.full(n, equalities.nnz)]
    graph = sp.csr_array((np.ones(equalities.nnz), m + equalities.indices, pointers), (m + n, m + n))
    labels = connected_components(graph, directed=False)[1][:m]
    shared = np.flatnonzero(np.bincount(labels)[labels] > 1)
    return [shared[members] for members in split_by(labels[shared])]
