"""The form with its equalities eliminated must answer as the form that keeps them."""

import cvxpy as cp
import numpy as np
import pytest

from frcvx.backends import handover
from frcvx.backends.interface import Request
from frcvx.budget import Budget
from frcvx.conic.problem import Solution
from frcvx.modeling.compiling import compile_problem


def _problem(kind, seed):
    """Nearly as many dense equalities as variables, which is when elimination pays."""
    rng, x = np.random.default_rng(seed), cp.Variable(12)
    rows, inside = rng.normal(size=(10, 12)), rng.uniform(1, 2, 12)
    cost = rng.uniform(1, 2, 12)
    if kind == "infeasible":
        rows[0], inside = np.abs(rows[0]), -inside
    if kind == "unbounded":
        ray = np.ones(12) + np.eye(12)[0]
        rows, cost = rows - np.outer(rows @ ray, ray) / (ray @ ray), -cost
    constraints = [rows @ x == rows @ inside, x >= 0, cp.SOC(x[0] + 2, x[1:3])]
    return compile_problem(cp.Problem(cp.Minimize(cost @ x), constraints)).conic


def _both_forms(conic, name, monkeypatch):
    assert handover._cheaper_eliminated(conic)
    choice = handover.Choice(name, Request(Budget()))
    eliminated = handover.hand_over(conic, choice)
    monkeypatch.setattr(handover, "_MOST_ELIMINATED", 0)
    return eliminated, handover.hand_over(conic, choice)


pytestmark = [pytest.mark.parametrize("seed", range(3)), pytest.mark.parametrize("name", ["CLARABEL", "SCS"])]


def test_the_same_solution(name, seed, monkeypatch):
    eliminated, kept = _both_forms(_problem("optimal", seed), name, monkeypatch)
    assert eliminated.status == kept.status == "optimal"
    np.testing.assert_allclose(eliminated.solution.x, kept.solution.x, atol=1e-4)
    np.testing.assert_allclose(eliminated.solution.z, kept.solution.z, atol=1e-4)


def test_both_give_a_farkas_vector(name, seed, monkeypatch):
    conic = _problem("infeasible", seed)
    for reply in _both_forms(conic, name, monkeypatch):
        assert reply.status == "infeasible" and conic.b @ reply.solution.z < 0
        ray = Solution(reply.solution.x, reply.solution.z / -(conic.b @ reply.solution.z))
        assert conic.without_objective().dual_violation(ray) < 1e-7


def test_both_give_a_ray(name, seed, monkeypatch):
    conic = _problem("unbounded", seed)
    for reply in _both_forms(conic, name, monkeypatch):
        assert reply.status == "unbounded" and conic.c @ reply.solution.x < 0
        ray = reply.solution.x / -(conic.c @ reply.solution.x)
        assert np.abs(conic.residual(ray, 0)).max() < 1e-7 and conic.cones.margin(conic.slack(ray, 0)) > -1e-7
