"""A shortened second-order cone is the same set, and its multipliers map back."""

import cvxpy as cp
import numpy as np
import pytest

from frcvx.backends.short_cones import shortened
from frcvx.modeling.compiling import compile_problem
from tests.reduction.solves import solved


def _tall(rng, x):
    return rng.normal(size=(400, x.size)) @ x - rng.normal(size=400)


def _padded(rng, x):
    return cp.hstack([rng.normal(size=150), x - 1, rng.normal(size=150)])


@pytest.mark.parametrize("tail", [_tall, _padded])
def test_the_slacks_are_isometric(tail):
    rng, x = np.random.default_rng(0), cp.Variable(5)
    constraints = [cp.sum(x) == 1, x >= -3, cp.norm(x) <= 9, cp.norm(tail(rng, x)) <= 90]
    conic = compile_problem(cp.Problem(cp.Minimize(cp.norm(tail(rng, x))), constraints)).conic
    small, isometry = shortened(conic)
    assert max(small.rows.block_dims) == 7
    point = rng.normal(size=len(conic.c))
    np.testing.assert_allclose(isometry @ (small.b - small.A @ point), conic.b - conic.A @ point, atol=1e-12)
    margins = (np.sort(problem.cones.margins(problem.slack(point))) for problem in (small, conic))
    np.testing.assert_allclose(*margins, atol=1e-12)


def test_a_cone_without_dependencies_is_left_alone():
    x = cp.Variable(300)
    assert shortened(compile_problem(cp.Problem(cp.Minimize(cp.norm(x - 1)))).conic) is None


@pytest.mark.parametrize("backend", ["CLARABEL", "SCS"])
def test_least_squares_and_its_multiplier(backend):
    rng, x, t = np.random.default_rng(1), cp.Variable(6), cp.Variable()
    a, b = rng.normal(size=(500, 6)), rng.normal(size=500)
    cone = cp.SOC(t, a @ x - b)
    problem = solved(cp.Problem(cp.Minimize(t), [cone]), backend=backend)
    misfit = a @ np.linalg.lstsq(a, b)[0] - b
    assert problem.report.outcome.notes == ()
    assert problem.value == pytest.approx(np.linalg.norm(misfit), rel=1e-7)
    np.testing.assert_allclose(cone.dual_value[1].ravel(), -misfit / np.linalg.norm(misfit), atol=1e-5)


def test_a_farkas_vector_maps_back():
    rng, x = np.random.default_rng(2), cp.Variable(4)
    problem = solved(cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(_tall(rng, x)) <= 5]))
    assert problem.status == "infeasible" and problem.report.verify()
