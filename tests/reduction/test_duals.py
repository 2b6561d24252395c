"""Recovered multipliers meet the KKT conditions of the user's own problem, as far as `report.duals` says."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import frcvx
from benchmarks.problems import papers, planted
from benchmarks.problems.case import minimize
from benchmarks.problems.sdp import equality_form, rotated, sym
from tests.reduction.solves import primal_steps, solved

STRATEGIES = pytest.mark.parametrize("strategy", ["auto", "minimal"])


def matrix_duals(data, strategy):
    """The report, and the dual point's stationarity error, least eigenvalue and objective."""
    c, a, b = data
    problem = solved(equality_form(*data), strategy=strategy)
    y, slack = (constraint.dual_value for constraint in problem.constraints)
    assert primal_steps(problem.report)
    return problem.report, np.abs(c + np.tensordot(y, a, 1) - slack).max(), np.linalg.eigvalsh(slack)[0], -b @ y


@STRATEGIES
def test_fribergs_needless_reduction_has_exact_duals(strategy):
    problem = solved(papers.friberg_needless_reduction().problem, strategy=strategy)
    y, z = problem.constraints[0].dual_value, np.concatenate([np.ravel(v) for v in problem.constraints[1].dual_value])
    assert problem.report.duals == "exact"
    assert_allclose(np.array([2, 1, 1]) + y * np.array([1, -1, 0]), z, atol=1e-9)
    assert z[0] >= np.linalg.norm(z[1:]) - 1e-9
    assert z @ problem.variables()[0].value == pytest.approx(0, abs=1e-7)


@STRATEGIES
def test_a_linear_program_without_an_interior_has_exact_duals(strategy):
    x, cost = cp.Variable(4), np.array([-5.0, -7, 1, 2])
    rows, b = np.array([[1.0, 1, 1, 1], [0, 0, 1, 1]]), np.ones(2)
    problem = solved(minimize(cost @ x, rows @ x == b, x >= 0), strategy=strategy)
    y, z = (constraint.dual_value for constraint in problem.constraints)
    assert problem.report.duals == "exact"
    assert_allclose(cost + y @ rows, z, atol=1e-8)
    assert z.min() >= -1e-9
    assert (-b @ y, problem.value) == pytest.approx((1, 1), abs=1e-7)


@pytest.mark.parametrize("ranks", [[3], [2, 2]], ids=str)
def test_a_dual_optimum_is_recovered_through_a_chain_where_one_exists(ranks):
    """The planted optimum lies in the last 2 by 2 block, and the dual slack is definite on the rest."""
    rng, n = np.random.default_rng(0), sum(ranks) + 4
    best, slack = np.diag(np.arange(n) >= n - 2) * 1.0, np.diag(np.arange(n) < n - 2) * 1.0
    extra = sym(rng.normal(size=(2, n, n)))
    extra[:, -4:, -4:] = np.eye(4), np.diag([1, -1, 1, -1])
    a = np.array([*planted.staircase(rng, ranks, n), *extra])
    c = slack + np.tensordot(rng.normal(size=len(a)), a, 1)
    report, stationarity, least, value = matrix_duals(rotated(rng, c, a, np.tensordot(a, best, 2)), "minimal")
    assert report.duals == "exact"
    assert max(stationarity, -least) < 1e-7
    assert (value, report.value) == pytest.approx([np.sum(c * best)] * 2, abs=1e-6)


@STRATEGIES
def test_approaching_duals_are_feasible_and_nearly_optimal(strategy):
    rng = np.random.default_rng(0)
    data, optimum = planted.planted_data(rng, [3], 4)
    report, stationarity, least, value = matrix_duals(rotated(rng, *data), strategy)
    assert report.duals == "approaching"
    assert max(stationarity, -least) < 1e-7
    assert value == pytest.approx(optimum, abs=1e-6 * max(1, abs(optimum)))


def test_approaching_duals_of_touching_discs():
    x, cost, center = cp.Variable(2), np.array([1.0, 0]), np.array([6.0, 8])
    problem = solved(minimize(cost @ x, cp.SOC(4, x), cp.SOC(6, x - center)))
    (s, u), (t, v) = (map(np.squeeze, constraint.dual_value) for constraint in problem.constraints)
    assert problem.report.duals == "approaching"
    assert_allclose(u + v, cost, atol=1e-7)
    assert min(s - np.linalg.norm(u), t - np.linalg.norm(v)) > -1e-7
    assert v @ center - 4 * s - 6 * t == pytest.approx(2.4, rel=1e-6)


@pytest.mark.parametrize("build", [papers.pfa_gap, papers.pfa_dual_weakly_infeasible])
def test_a_duality_gap_gives_regularized_duals_and_a_warning(build):
    problem = frcvx.regularize(build().problem)
    with pytest.warns(frcvx.RegularizedDualsWarning):
        problem.solve()
    assert problem.report.duals == "regularized"


@pytest.mark.filterwarnings("error")
def test_exact_duals_come_without_a_warning():
    assert frcvx.regularize(papers.friberg_needless_reduction().problem).solve() == pytest.approx(0, abs=1e-7)
