"""Recognize the constraints of a flat problem that merely put variables in a cone."""

import numpy as np

from frcvx.arrays import Array, selection
from frcvx.cones import ConeProduct, Nonnegative, Semidefinite
from frcvx.conic.linear_map import LinearMap
from frcvx.conic.problem import ConicProblem, Solution
from frcvx.conic.substitution import Pivots, Substitution


def variable_rows(problem: ConicProblem) -> Pivots:
    """The rows of each block that has a variable of its own in every coordinate. Bounds stay rows."""
    matrix, first = problem.A, problem.equalities
    single = np.diff(matrix.indptr) == 1
    column = np.full(len(problem.b), -1)
    column[single] = matrix.indices[matrix.indptr[:-1][single]]
    available = np.ones(len(problem.c) + 1, bool)
    available[problem.curved] = available[-1] = False
    chosen = [np.zeros(0, int)]
    for cone, span in sorted(problem.rows.spans(), key=lambda group: -group[0].dim):
        if isinstance(cone, Nonnegative):
            continue
        rows = first + np.arange(span.start, span.stop).reshape(-1, cone.dim)
        rows = rows[available[column[rows]].all(axis=1)]
        if not isinstance(cone, Semidefinite):  # a shift pays only where it avoids a Kronecker product
            rows = rows[~problem.b[rows].any(axis=1)]
        first_claim = np.zeros(rows.size, bool)
        first_claim[np.unique(column[rows], return_index=True)[1]] = True
        rows = rows[first_claim.reshape(rows.shape).all(axis=1)].ravel()
        available[column[rows]] = False
        chosen.append(rows)
    rows = np.sort(np.concatenate(chosen))
    return Pivots(rows, column[rows], matrix.data[matrix.indptr[rows]])


def absorption(problem: ConicProblem, pivots: Pivots) -> Substitution:
    """Make the slacks of these rows the variables, so that a face deletes columns and adds no rows."""
    first, absorbed = problem.equalities, np.zeros(len(problem.b), bool)
    absorbed[pivots.rows] = True
    rows, row_source = _blocks_where(problem.rows, ~absorbed[first:])
    columns, column_source = _blocks_where(problem.rows, absorbed[first:])
    pivot = np.searchsorted(pivots.rows, first + column_source)
    is_free = np.ones(len(problem.c), bool)
    is_free[pivots.columns] = False
    free = np.flatnonzero(is_free)
    weights = np.r_[np.ones(len(free)), -1 / pivots.values[pivot]]
    variables = selection(len(problem.c), np.r_[free, pivots.columns[pivot]], weights)
    multipliers = selection(len(problem.b), np.r_[np.arange(first), first + row_source])
    x0 = np.zeros(len(problem.c))
    x0[pivots.columns] = problem.b[pivots.rows] / pivots.values
    shift = Solution(x0, np.zeros(len(problem.b))) if x0.any() else None
    source = np.r_[row_source, column_source]
    return Substitution(problem, LinearMap(variables), LinearMap(multipliers), rows, columns, source, shift, pivots)


def _blocks_where(cones: ConeProduct, mask: Array) -> tuple[ConeProduct, Array]:
    return ConeProduct.gather((cone, span.start + np.flatnonzero(mask[span])) for cone, span in cones.spans())
