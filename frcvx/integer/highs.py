"""The little of HiGHS's interface that the search uses."""

from typing import Any

import highspy
import numpy as np

from frcvx.arrays import Array, Sparse

Status = highspy.HighsModelStatus


def new_solver(cost: Array, lower: Array, upper: Array, **options: float | str) -> Any:
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "small_matrix_value": 1e-12, **options}.items():
        solver.setOptionValue(name, value)
    solver.addVars(len(cost), lower, upper)
    solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    return solver


def add_rows(solver: Any, matrix: Sparse, rhs: Array, equalities: int = 0) -> bool:
    """Add `matrix` x <= `rhs`, the first rows as equalities. False if HiGHS refuses the data."""
    lower = np.where(np.arange(len(rhs)) < equalities, rhs, -np.inf)
    pointers, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    status = solver.addRows(len(rhs), lower, rhs, matrix.nnz, pointers, columns, matrix.data)
    return bool(status != highspy.HighsStatus.kError)
