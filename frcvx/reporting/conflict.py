"""Narrow a proof of infeasibility to the constraints that conflict.

An interior-point method returns a Farkas vector that is positive on every inequality, so its support says
little. This is a deletion filter: a constraint is cleared once the rest is proved infeasible without it.
"""

import time

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array
from frcvx.cones import ConeProduct, Group
from frcvx.conic.problem import ConicProblem
from frcvx.options import Options
from frcvx.reduction.driver import solve_conic


def conflict(problem: ConicProblem, tol: float, groups: Array, given: Array, suspects: Array, deadline: float) -> Array:
    """Those `suspects` that the `given` groups of rows need to be infeasible. The least likely come first.

    At the deadline the answer is larger than it could be, but still infeasible.
    """
    kept, chunks = suspects, np.array_split(suspects, 2)[::-1]
    while chunks and (seconds := deadline - time.monotonic()) > 0:
        chunk = chunks.pop()
        rest = kept[~np.isin(kept, chunk)]
        if len(chunk) and _infeasible(problem, np.isin(groups, np.r_[given, rest]), tol, seconds):
            kept = rest
        elif len(chunk) > 1:
            chunks += np.array_split(chunk, 2)[::-1]
    return kept


def _infeasible(problem: ConicProblem, rows: Array, tol: float, seconds: float) -> bool:
    if not problem.b[rows].any():  # the origin is feasible
        return False
    counts = [(cone, int(part[:, 0].sum())) for cone, part in problem.rows.batches(rows[problem.equalities :])]
    cones = ConeProduct(tuple(Group(cone, count) for cone, count in counts if count))
    matrix = problem.A[np.flatnonzero(rows)]
    matrix = sp.csr_array(matrix[:, np.union1d(matrix.indices, [0])])
    options = Options(tol=tol, time_limit=seconds)
    part = ConicProblem(np.zeros(matrix.shape[1]), matrix, problem.b[rows], cones)
    return solve_conic(part, options, options.budget(), want_duals=False).status == "infeasible"
