"""`frcvx demo`: a problem with a duality gap, solved with and without facial reduction."""

import io
from argparse import Namespace
from contextlib import redirect_stdout

import cvxpy as cp
import numpy as np

from frcvx.cli.exits import Exit
from frcvx.modeling.regularized import regularize

_TRUE_VALUE = 1
_STATEMENT = """A semidefinite program with a duality gap. With Y = T X T' for a fixed invertible T:

    minimize    Y[0,0]
    subject to  Y[1,1] = 0,  Y[0,0] + 2 Y[1,2] = 1,  X positive semidefinite (3 by 3)

Y is semidefinite too, so Y[1,1] = 0 forces Y[1,2] = 0, and then Y[0,0] = 1.
No feasible X is positive definite, and the dual problem has the value 0.
"""


def _gap_problem() -> cp.Problem:
    basis = np.array([[1, 2, 2], [2, 1, -2], [2, -2, 1]])
    matrix = basis @ cp.Variable((3, 3), PSD=True, name="X") @ basis.T
    constraints = [
        (matrix[1, 1] == 0).set_label("Y[1,1] = 0"),
        (matrix[0, 0] + 2 * matrix[1, 2] == 1).set_label("Y[0,0] + 2 Y[1,2] = 1"),
    ]
    return cp.Problem(cp.Minimize(matrix[0, 0]), constraints)


def run(arguments: Namespace) -> Exit:
    print(_STATEMENT)
    regularized = regularize(_gap_problem())
    _print_row("", "status", "value")
    _print_row("Plain Clarabel", *_result(_gap_problem(), "CLARABEL"))
    _print_row("Plain SCS", *_result(_gap_problem(), "SCS"))
    _print_row("FR (frcvx)", *_result(regularized, "FR"))
    _print_row("The truth", "optimal", str(_TRUE_VALUE))
    print(f"\n{regularized.report}")
    return Exit.DONE if regularized.report.status == "optimal" else Exit.UNPROVED


def _result(problem: cp.Problem, solver: str) -> tuple[str, str]:
    try:
        with redirect_stdout(io.StringIO()):  # SCS prints its doubts even when it is not verbose
            problem.solve(solver=solver)
    except cp.SolverError:
        return "solver failed", "-"
    return problem.status, f"{problem.value:.7g}"


def _print_row(solver: str, status: str, value: str) -> None:
    print(f"    {solver:<16}{status:<24}{value}")
