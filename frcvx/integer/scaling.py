"""The one scaling of a search."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, diagonal, entry_rows, grouped_max
from frcvx.conic.problem import ConicProblem
from frcvx.conic.scaling import Scaling, equilibrate


def search_scaling(problem: ConicProblem) -> Scaling:
    """Integer variables keep their unit, and the inequalities that hold one have no say in the others' units.

    In y <= M z the M is often arbitrary, and as the unit of y it would shrink the real data to rounding level.
    """
    is_integer = np.isin(np.arange(len(problem.c)), problem.integers)
    rows, linear = entry_rows(problem.A), problem.equalities + problem.rows.linear
    silent = np.zeros(len(problem.b), bool)
    silent[linear] = np.bincount(rows, is_integer[problem.A.indices], len(silent))[linear] > 0
    matrix = sp.csr_array(diagonal(1.0 * ~silent) @ problem.A)
    matrix.eliminate_zeros()
    found = equilibrate(replace(problem, A=matrix, b=problem.b * ~silent))
    is_measured = np.bincount(matrix.indices, minlength=len(problem.c)) > 0
    columns = np.where(is_integer | ~is_measured, 1.0, found.columns)
    sizes = grouped_max(rows, np.abs(problem.A.data) * columns[problem.A.indices], len(silent))
    row_scales = np.where(silent, _reciprocal(sizes), found.rows)
    curvature = 0 if problem.P is None else columns**2 * problem.P.diagonal()
    return Scaling(row_scales, columns, float(_reciprocal(np.maximum(np.abs(columns * problem.c), curvature).max())))


def _reciprocal(sizes: Array) -> Array:
    """To the nearest power of two, which scales without rounding."""
    return 2.0 ** -np.rint(np.log2(np.where(sizes > 0, sizes, 1)))
