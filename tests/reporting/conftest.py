import warnings

import cvxpy as cp
import pytest

import frcvx


@pytest.fixture
def solved():
    """The report of a solve. A bare expression is minimized."""

    def solve(objective, constraints=(), **options):
        objective = objective if isinstance(objective, cp.Minimize | cp.Maximize) else cp.Minimize(objective)
        problem = frcvx.regularize(cp.Problem(objective, list(constraints)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", frcvx.RegularizedDualsWarning)
            problem.solve(**options)
        return problem.report

    return solve


@pytest.fixture
def gap_problem():
    """The optimal value is 1, and the dual's is 0."""
    x = cp.Variable((3, 3), PSD=True, name="X")
    constraints = [(x[1, 1] == 0).set_label("corner"), x[0, 0] + 2 * x[1, 2] == 1]
    return cp.Problem(cp.Minimize(x[0, 0]), constraints)


@pytest.fixture
def gap_report(solved, gap_problem):
    return solved(gap_problem.objective, gap_problem.constraints)
