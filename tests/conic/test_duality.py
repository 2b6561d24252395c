"""The standard form, its flat form and its dual are one problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from frcvx.conic.problem import Solution
from tests.cones.samples import CONES, product
from tests.conic.programs import kkt_error, lagrangian, planted, random_solution


@pytest.fixture(params=[False, True], ids=["linear", "quadratic"])
def solved(request):
    return planted(np.random.default_rng(0), product(*CONES), product(*CONES[::-1]), quadratic=request.param)


def test_the_planted_optimum_meets_the_kkt_conditions_and_no_other_point_does(solved):
    problem, optimum = solved
    assert kkt_error(problem, optimum) < 1e-11
    assert problem.value(optimum.x) == pytest.approx(lagrangian(problem, optimum))
    other = random_solution(problem, np.random.default_rng(1))
    assert problem.violation(other.x) > 1
    assert problem.dual_violation(other) > 1


def test_the_gap_is_the_sum_of_the_complementarity_products(solved):
    problem, _ = solved
    point = random_solution(problem, np.random.default_rng(1))
    products = problem.slack(point.x) @ problem.dual_slack(point)
    products += problem.residual(point.x) @ point.z[: problem.equalities]
    products += problem.dual_residual(point) @ point.x[: problem.free]
    assert problem.value(point.x) - problem.dual_value(point) == pytest.approx(products)


def test_the_flat_form_has_the_same_optimum(solved):
    problem, optimum = solved
    own_multipliers = problem.reduced_cost(optimum)[problem.free :]
    assert not problem.flat.columns.dim
    assert kkt_error(problem.flat, Solution(optimum.x, np.r_[optimum.z, own_multipliers])) < 1e-11


def test_the_dual_has_the_same_optimum_and_the_negated_value(solved):
    problem, optimum = solved
    first, free = problem.equalities, problem.free
    point = np.r_[optimum.x[problem.curved], optimum.z[:first], problem.rows.dual_map @ optimum.z[first:]]
    multipliers = np.r_[optimum.x[:free], problem.columns.inverse_dual_map @ optimum.x[free:]]
    assert kkt_error(problem.dual, Solution(point, multipliers)) < 1e-11
    assert problem.dual.value(point) == pytest.approx(-problem.value(optimum.x))
    assert_allclose(problem.multipliers_from_dual(point).z, optimum.z, atol=1e-14)
    assert_allclose(problem.point_from_dual(multipliers), optimum.x, atol=1e-14)


def test_the_dual_of_the_dual_has_the_same_lagrangian():
    rng = np.random.default_rng(0)
    problem, _ = planted(rng, product(*CONES), product(*CONES[::-1]))
    twice = problem.dual.dual
    point = random_solution(twice, rng)
    x = problem.point_from_dual(problem.dual.multipliers_from_dual(point.x).z)
    z = problem.multipliers_from_dual(problem.dual.point_from_dual(point.z)).z
    assert_allclose(x, point.x, atol=1e-14)
    assert lagrangian(twice, point) == pytest.approx(lagrangian(problem, Solution(x, z)))
