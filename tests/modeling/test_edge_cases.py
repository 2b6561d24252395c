"""Models that are valid but tiny, empty or redundant, and quadratic ones without a minimizer."""

from math import inf

import cvxpy as cp
import numpy as np
import pytest

import frcvx
from frcvx.options import STRATEGIES
from tests.modeling.examples import maximize, minimize

pytestmark = pytest.mark.filterwarnings("ignore:Initializing a Constant")  # CVXPY does so itself

ONE, ROW = cp.Constant(1.0), np.array([1.0, 2.0])
SINGULAR = np.outer(ROW, ROW)


def matrix(entry):
    return cp.reshape(entry, (1, 1), order="F")


def hyperbola(x):
    return cp.bmat([[x[0], 1], [1, x[1]]]) >> 0


# Each takes a variable of size 2. An infinite value stands for infeasible or unbounded.
CASES = {
    "infinite upper bound": (lambda x: minimize(cp.sum(x), x >= 1, x <= inf), 2),
    "some infinite bounds": (lambda x: minimize(x[1], x >= np.array([-inf, 3])), 3),
    "only infinite bounds": (lambda x: minimize(x[0], x <= inf, x >= -inf), -inf),
    "impossible bound": (lambda x: minimize(x[0], x >= inf), inf),
    "infinite equality": (lambda x: minimize(x[0], x == inf), inf),
    "infinite bound beside a cone": (lambda x: minimize(x[0], cp.norm(x) <= 1, x <= inf), -1),
    "infinite radius": (lambda x: minimize(cp.sum(x), x >= 0, cp.norm(x) <= inf), 0),
    "constant": (lambda x: maximize(3), 3),
    "constant and feasible": (lambda x: minimize(2, ONE >= 0, ONE == 1), 2),
    "constant objective": (lambda x: minimize(5, x >= 1), 5),
    "constant constraint": (lambda x: minimize(x[0], x >= 1, ONE >= 0), 1),
    "false constraint": (lambda x: minimize(x[0], x >= 1, ONE <= 0), inf),
    "true and false": (lambda x: minimize(x[0], x >= 1, True, False), inf),
    "zero rows": (lambda x: minimize(0 * x[0], 0 * x == 0, 0 * x <= 0), 0),
    "constant cone": (lambda x: minimize(x[0], x >= 1, cp.Constant(SINGULAR) >> 0), 1),
    "constant indefinite cone": (lambda x: minimize(x[0], x >= 1, cp.Constant(SINGULAR - np.eye(2)) >> 0), inf),
    "no constraints, linear": (lambda x: maximize(x[0]), inf),
    "no constraints, zero": (lambda x: minimize(0 * x[0] + 1), 1),
    "no constraints, quadratic": (lambda x: minimize(cp.sum_squares(x - ROW) + 1), 1),
    "empty inequality": (lambda x: minimize(x[0], x >= 1, x[:0] >= 5, x[:0] == 2), 1),
    "empty norm": (lambda x: minimize(x[0], cp.SOC(x[0] - 1, x[:0])), 1),
    "1 by 1": (lambda x: minimize(x[0], matrix(x[0] - 1) >> 0), 1),
    "1 by 1, forced": (lambda x: minimize(x[0], matrix(x[0] - 1) >> 0, x[0] <= 1), 1),
    "1 by 1 variable": (lambda x: minimize(cp.trace(cp.Variable((1, 1), PSD=True)) + 1), 1),
    "1 by 1 Hermitian": (lambda x: minimize(cp.real(cp.trace(h := cp.Variable((1, 1), hermitian=True))), h >> 1), 1),
    "cone of size 2": (lambda x: minimize(x[0], cp.SOC(x[0], x[1:] - 1), x[1] == 3), 2),
    "cone of size 2, forced": (lambda x: minimize(x[1], cp.SOC(x[0], x[1:] - 1), x[0] == 0), 1),
    "duplicate equalities": (lambda x: minimize(cp.sum(x), *[k * ROW @ x == 2 * k for k in (1, 1, 3)], x >= 0), 1),
    "duplicate constraint object": (lambda x: minimize(cp.sum(x), *[x >= 1] * 2), 2),
    "inconsistent equalities": (lambda x: minimize(x[0], ROW @ x == 1, 2 * ROW @ x == 3), inf),
    "equalities fix everything": (lambda x: minimize(cp.sum(x), x == ROW, cp.norm(x) <= 3), 3),
    "only equalities": (lambda x: minimize(ROW @ x, ROW @ x == 1), 1),
    "only equalities, unbounded": (lambda x: minimize(x[0], ROW @ x == 1), -inf),
    "singular quadratic": (lambda x: minimize(cp.quad_form(x, SINGULAR) - 2 * ROW @ x), -1),
    "singular quadratic, unbounded": (lambda x: minimize(cp.quad_form(x, SINGULAR) + x[0]), -inf),
    "zero quadratic": (lambda x: minimize(0 * cp.sum_squares(x) + x[0], x >= 1), 1),
    "quadratic on a cone, unbounded": (lambda x: minimize(cp.square(x[0]) - x[1], hyperbola(x)), -inf),
    "quadratic, infeasible": (lambda x: minimize(cp.sum_squares(x), x[0] >= 1, x[0] <= 0), inf),
    "quadratic at a single point": (lambda x: minimize(cp.sum_squares(x - ROW), cp.norm(x) <= 0), 5),
}


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("name", CASES)
def test_value_and_status(name, strategy):
    model, value = CASES[name]
    problem = frcvx.regularize(model(cp.Variable(2)), strategy=strategy)
    assert problem.solve() == pytest.approx(value, abs=1e-7)
    worst = -inf if isinstance(problem.objective, cp.Maximize) else inf
    assert problem.status == problem.report.status == {worst: "infeasible", -worst: "unbounded"}.get(value, "optimal")
    assert problem.report.value == pytest.approx(value, abs=1e-7)
    assert problem.report.verify() and str(problem.report)


@pytest.mark.parametrize("name", CASES)
def test_plain_problems_and_diagnoses(name):
    model, value = CASES[name]
    problem = model(cp.Variable(2))
    assert frcvx.diagnose(problem).verify() and problem.status is None
    assert problem.solve(solver="FR") == pytest.approx(value, abs=1e-7)
    assert frcvx.get_report(problem).value == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("shortfall", [1, 1e-9])
def test_a_constant_problem_that_is_infeasible(shortfall):
    problem = frcvx.regularize(maximize(2, cp.Constant(shortfall) <= 0))
    assert problem.solve() == problem.report.value == -inf
    assert problem.status == problem.report.status == "infeasible"


def test_an_infinite_bound_has_a_zero_multiplier(solve):
    x = cp.Variable(2)
    problem = solve(maximize(x[1], x <= np.array([inf, 3])))
    np.testing.assert_allclose(problem.constraints[0].dual_value, [0, 1], atol=1e-8)


@pytest.mark.parametrize("quadratic", [True, False])
def test_an_unattained_quadratic(quadratic, solve):
    x = cp.Variable(2)
    problem = solve(minimize(cp.square(x[0] + 1), hyperbola(x)), use_quad_obj=quadratic)
    report = frcvx.get_report(problem)
    assert (report.outcome.proof.problem.P is not None) == quadratic
    assert (problem.status, report.attained) == ("optimal", False)
    assert report.value == pytest.approx(1, abs=1e-7) and problem.value == pytest.approx(1, abs=1e-6)
    assert x.value[0] > 0 and x.value[0] * x.value[1] >= 1 - 1e-9


@pytest.mark.parametrize("quadratic", [True, False])
def test_a_quadratic_that_is_unbounded_without_a_ray(quadratic, solve):
    x = cp.Variable(3)
    problem = minimize(cp.square(x[2]) + x[0], cp.square(x[0]) <= x[1])
    assert solve(problem, use_quad_obj=quadratic).status == "unbounded"


def test_forced_zeros_are_exact(solve):
    x = cp.Variable(3)
    problem = solve(maximize(cp.sum(cp.entr(x)), cp.sum(x) == 1, x[0] <= 0))
    assert x.value[0] == 0 and problem.value == pytest.approx(np.log(2))
