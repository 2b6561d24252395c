"""Small models, and the comparison with Clarabel, that several test files share."""

import cvxpy as cp
import numpy as np
import pytest

import frcvx


def minimize(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def maximize(objective, *constraints):
    return cp.Problem(cp.Maximize(objective), list(constraints))


def disc():
    """Well posed, with value -sqrt(2)."""
    x = cp.Variable(2, name="x")
    return minimize(cp.sum(x), cp.norm(x) <= 1)


def duality_gap():
    """The value is 1, and that of the dual is 0."""
    x = cp.Variable((3, 3), PSD=True, name="x")
    return minimize(x[1, 1], x[0, 0] == 0, x[1, 1] + 2 * x[0, 2] == 1)


def singular():
    """No Slater point and no gap; the value is 1."""
    x = cp.Variable((3, 3), PSD=True, name="x")
    return minimize(cp.trace(x), x[0, 0] == 0, x[1, 2] == 0.5)


def duals_of(problem):
    return [dual.value for constraint in problem.constraints for dual in constraint.dual_variables]


def assert_agrees_with_clarabel(problem, solve, points=True, duals=True, **flags):
    """For problems with a unique solution. Clarabel's points are good to the root of its tolerance."""
    reference = cp.Problem(problem.objective, problem.constraints)
    reference.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9, **flags)
    assert reference.status == "optimal"

    def answer():
        return [variable.value for variable in problem.variables()] * points + duals_of(problem) * duals

    expected, value = answer(), reference.value
    reference._clear_solution()
    solved = solve(problem, **flags)
    assert solved.status == frcvx.get_report(solved).status == "optimal"
    assert solved.value == pytest.approx(value, rel=1e-6, abs=1e-6)
    assert frcvx.get_report(solved).value == pytest.approx(value, rel=1e-6, abs=1e-6)
    for found, wanted in zip(answer(), expected, strict=True):
        assert np.shape(found) == np.shape(wanted)
        if wanted is not None:
            np.testing.assert_allclose(_dense(found), _dense(wanted), atol=1e-4, rtol=1e-4)
    return solved


def _dense(value):
    return value.toarray() if hasattr(value, "toarray") else value
