"""Scale a flat problem by powers of two, so that answers do not depend on the user's units."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, Sparse, diagonal, entry_rows, grouped_max, largest
from frcvx.cones import Semidefinite
from frcvx.conic.problem import ConicProblem, Solution
from frcvx.conic.variable_cones import variable_rows
from frcvx.tolerances import DUST

# Data need no fit if they span no more bits than this: all of them, and all but the outer percents.
_EVEN_RANGE, _EVEN_BULK = 26, 11
_BOUND_WEIGHT = 1e-3  # a bound that the origin meets may be loose, so it sets a scale only if nothing else does
_FIT_ITERATIONS = 60
_REFITS = 2
_BALANCE_PASSES = 5
_LARGEST_EXPONENT = 100


@dataclass(frozen=True, eq=False)
class Scaling:
    """The scaled problem has the slack `rows` * s, the variables x / `columns`, and the value `cost` * v."""

    rows: Array
    columns: Array
    cost: float

    def apply(self, problem: ConicProblem) -> ConicProblem:
        matrix = problem.A.copy()
        matrix.data *= self.rows[entry_rows(matrix)] * self.columns[matrix.indices]
        curvature = problem.P
        if curvature is not None:
            curvature = sp.csr_array(diagonal(self.cost * self.columns) @ curvature @ diagonal(self.columns))
        c, offset = self.cost * self.columns * problem.c, self.cost * problem.offset
        return ConicProblem(c, matrix, self.rows * problem.b, problem.rows, P=curvature, offset=offset)

    def undo(self, solution: Solution) -> Solution:
        return Solution(self.columns * solution.x, self.rows * solution.z / self.cost)


def without_dust(problem: ConicProblem) -> ConicProblem:
    """Zero the entries that are a rounding error beside both their row and their column.

    Scaling would otherwise blow up the 1e-17 that stands for a zero into a constraint.
    """
    matrix, row = problem.A, entry_rows(problem.A)
    size = np.abs(matrix.data)
    row_size = grouped_max(row, size, len(problem.b))
    column_size = grouped_max(matrix.indices, size, len(problem.c))
    dust = size <= DUST * np.minimum(np.minimum(row_size[row], column_size[matrix.indices]), 1)
    b, c = _swept(problem.b, row_size), _swept(problem.c, column_size)
    if not dust.any() and b is problem.b and c is problem.c:
        return problem
    matrix = matrix.copy()
    matrix.data[dust] = 0
    matrix.eliminate_zeros()
    return replace(problem, A=matrix, b=b, c=c)


def _swept(vector: Array, neighbours: Array) -> Array:
    dust = np.abs(vector) <= DUST * np.minimum(np.where(neighbours > 0, neighbours, 1), min(largest(vector), 1))
    return np.where(dust, 0.0, vector) if vector[dust].any() else vector


def equilibrate(problem: ConicProblem) -> Scaling:
    """Scale [A b; c' 0] by automorphisms of the cones.

    A least-squares fit of the logarithms (Curtis and Reid) does not depend on the units it starts from.
    A few passes of Ruiz's method then bring the largest entries to one.
    """
    table = _Table(problem)
    exponents = np.zeros(table.parameters)
    if not _is_even(table.logs):
        weights = np.where(table.bounds, _BOUND_WEIGHT, 1.0)
        exponents = table.fit(weights, exponents)
        # Tiny entries and huge bounds say little about units, so refit with less weight on those.
        for _ in range(_REFITS):
            misfit = table.scaled(exponents)
            misfit = np.where(table.bounds, np.maximum(misfit, 0), np.minimum(misfit, 0))
            exponents = table.fit(weights / (1 + misfit**2 / 4), exponents)
    for _ in range(_BALANCE_PASSES):
        exponents = table.balance(exponents)
    exponents = np.clip(exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    exponents = np.where(table.in_matrix, np.rint(exponents), np.rint(2 * exponents) / 2)
    rows, columns = 2.0 ** (table.row_map @ exponents), 2.0 ** (table.column_map @ exponents + table.column_shift)
    scaling = Scaling(rows[:-1] * columns[-1], columns[:-1] / columns[-1], 1.0)
    size = largest(scaling.columns * problem.c)
    if problem.P is not None:
        size = max(size, largest(scaling.columns**2 * problem.P.diagonal()))
    return replace(scaling, cost=2.0 ** -np.rint(np.log2(size)) if size else 1.0)


def _is_even(logs: Array) -> bool:
    if not len(logs):
        return True
    sample = logs[:: max(1, len(logs) // 5000)]
    return np.ptp(logs) <= _EVEN_RANGE and np.ptp(np.quantile(sample, [0.01, 0.99])) <= _EVEN_BULK


class _Table:
    """The logarithms of the entries, and how each row and column scale depends on free exponents."""

    def __init__(self, problem: ConicProblem) -> None:
        m, n = problem.A.shape
        own = variable_rows(problem)
        first, second, self.in_matrix = _row_exponents(problem)
        count = len(self.in_matrix)
        self.parameters = count + n + 1
        self.in_matrix = np.r_[self.in_matrix, np.zeros(n + 1, bool)]
        # A variable that is the coordinate of a cone scales against that row.
        column_first, sign = count + np.arange(n + 1), np.ones(n + 1)
        column_second = column_first.copy()
        column_first[own.columns], column_second[own.columns] = first[own.rows], second[own.rows]
        sign[own.columns] = -1
        self.column_shift = np.zeros(n + 1)
        self.column_shift[own.columns] = -np.rint(np.log2(np.abs(own.values)))
        self.row_map = self._map(first, second, np.ones(m + 1))
        self.column_map = self._map(column_first, column_second, sign)
        self.pairs = np.r_[first, column_first], np.r_[second, column_second]
        self.direction = np.ones(self.parameters)
        self.direction[first[own.rows]] = self.direction[second[own.rows]] = -1

        in_b, in_c = np.flatnonzero(problem.b), np.flatnonzero(problem.c)
        rows = np.concatenate([entry_rows(problem.A), in_b, np.full(len(in_c), m)])
        columns = np.concatenate([problem.A.indices, np.full(len(in_b), n), in_c])
        values = np.concatenate([problem.A.data, problem.b[in_b], problem.c[in_c]])
        counted, inequality = np.ones(m + 1, bool), np.zeros(m + 1, bool)
        counted[own.rows] = False
        for cone, span in problem.rows.spans():
            inequality[problem.equalities :][span] = cone.dim == 1
        keep = counted[rows] & (values != 0)
        self.rows, self.columns = rows[keep], columns[keep]
        self.logs = np.log2(np.abs(values[keep])) + self.column_shift[self.columns]
        self.bounds = inequality[self.rows] & (self.columns == n) & (values[keep] > 0)

    def _map(self, first: Array, second: Array, sign: Array) -> Sparse:
        indices = np.column_stack([first, second]).ravel()
        return sp.csr_array((np.repeat(sign, 2), indices, 2 * np.arange(len(sign) + 1)), (len(sign), self.parameters))

    def scaled(self, exponents: Array) -> Array:
        return self.logs + (self.row_map @ exponents)[self.rows] + (self.column_map @ exponents)[self.columns]

    def fit(self, weights: Array, start: Array) -> Array:
        m, n = self.row_map.shape[0], self.column_map.shape[0]
        both = sp.vstack([self.row_map, self.column_map], format="csr")
        totals = np.r_[np.bincount(self.rows, weights, m), np.bincount(self.columns, weights, n)]
        cross = self.row_map.T @ sp.csr_array((weights, (self.rows, self.columns)), (m, n)) @ self.column_map
        normal = sp.csr_array(both.T @ (diagonal(totals) @ both) + cross + cross.T)
        weighted = weights * self.logs
        right = -(both.T @ np.r_[np.bincount(self.rows, weighted, m), np.bincount(self.columns, weighted, n)])
        return _conjugate_gradients(normal, right, start)

    def balance(self, exponents: Array) -> Array:
        size = np.exp2(self.scaled(exponents))
        rows = grouped_max(self.rows, size, self.row_map.shape[0])
        columns = grouped_max(self.columns, np.where(self.bounds, 0, size), self.column_map.shape[0])
        if not columns[-1] and self.bounds.any():
            columns[-1] = np.quantile(size[self.bounds], 0.5, method="lower")
        lines = np.r_[rows, columns]
        worst = np.maximum(*(grouped_max(owner, lines, self.parameters) for owner in self.pairs))
        return exponents - self.direction * np.log2(np.where(worst > 0, worst, 1)) / 4


def _row_exponents(problem: ConicProblem) -> tuple[Array, Array, Array]:
    """The two exponents that scale each row and the objective, and which exponents belong to matrices."""
    count = problem.equalities
    first, second, in_matrix = [np.arange(count)], [np.arange(count)], [np.zeros(count, bool)]
    for group in problem.rows.groups:
        left, right = group.cone.scaling_indices()
        each = int(left.max()) + 1
        starts = count + each * np.arange(group.count)[:, None]
        first.append((starts + left).ravel())
        second.append((starts + right).ravel())
        in_matrix.append(np.full(each * group.count, isinstance(group.cone, Semidefinite)))
        count += each * group.count
    return np.concatenate([*first, [count]]), np.concatenate([*second, [count]]), np.concatenate([*in_matrix, [False]])


def _conjugate_gradients(matrix: Sparse, right: Array, x: Array) -> Array:
    """Stops when no exponent is off by more than a small part of a bit, however little weight it has."""
    pivots = matrix.diagonal()
    inverse = 1 / np.where(pivots > 1e-12, pivots, np.inf)
    residual = right - matrix @ x
    direction, previous = np.zeros_like(x), 1.0
    for _ in range(_FIT_ITERATIONS):
        step = inverse * residual
        if largest(step) < 1e-3:
            break
        product = residual @ step
        direction, previous = step + product / previous * direction, product
        image = matrix @ direction
        if (curvature := direction @ image) <= 0:
            break
        x, residual = x + product / curvature * direction, residual - product / curvature * image
    return x
