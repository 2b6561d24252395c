"""Every way in which duality fails, as the two sides of one semidefinite program."""

import math

import numpy as np
import pytest

import frcvx
from benchmarks.problems.case import Known
from benchmarks.problems.judge import violation
from benchmarks.problems.sdp import equality_form, lmi_form, rotated, unit
from tests.reduction.solves import rightly_solved, solved

INF = math.inf
CORNER, OTHER_CORNER, SWAP = unit(2, 0, 0), unit(2, 1, 1), unit(2, 0, 1)
GAP_ROWS = [unit(3, 0, 0) + unit(3, 1, 2), unit(3, 1, 1)]

# C, the A_i and b; then the value and its attainment for min <C, X> and for max b'y.
PAIRS = {
    "no failure": ((SWAP, [np.eye(2)], [1]), (-1, True), (-1, True)),
    "finite gap": ((unit(3, 0, 0), GAP_ROWS, [1, 0]), (1, True), (0, True)),
    "minimum unattained": ((CORNER, [SWAP], [2]), (0, False), (0, True)),
    "maximum unattained": ((SWAP, [CORNER, OTHER_CORNER], [0, 1]), (0, True), (0, False)),
    "infinite gap": ((SWAP, [CORNER], [0]), (0, True), (-INF, None)),
    "weakly infeasible, unbounded dual": ((np.eye(2), [CORNER, SWAP], [0, 2]), (INF, None), (INF, None)),
    "weakly infeasible, finite dual": ((0 * unit(3, 0, 0), GAP_ROWS, [-1, 0]), (INF, None), (0, True)),
    "strongly infeasible": ((np.eye(2), [np.eye(2)], [-1]), (INF, None), (INF, None)),
    "unbounded along a ray": ((-np.eye(2), [SWAP], [0]), (-INF, None), (-INF, None)),
    "unbounded without a ray": ((SWAP, [CORNER], [1]), (-INF, None), (-INF, None)),
    "both strongly infeasible": ((-OTHER_CORNER, [CORNER], [-1]), (INF, None), (-INF, None)),
    "both weakly infeasible": (
        (unit(4, 2, 3), [unit(4, 0, 0), unit(4, 0, 1), unit(4, 2, 2)], [0, 2, 1]),
        (INF, None),
        (-INF, None),
    ),
}


def data_of(name, turned=False):
    data = [np.array(part, float) for part in PAIRS[name][0]]
    return rotated(np.random.default_rng(0), *data) if turned else data


def known(name, form, turned=False):
    is_minimum = form is equality_form
    value, attained = PAIRS[name][1 if is_minimum else 2]
    status = "optimal" if math.isfinite(value) else "infeasible" if (value > 0) == is_minimum else "unbounded"
    return Known(form(*data_of(name, turned)), value, status, attained)


@pytest.mark.parametrize("turned", [False, True], ids=["plain", "rotated"])
@pytest.mark.parametrize("form", [equality_form, lmi_form])
@pytest.mark.parametrize("name", PAIRS)
def test_each_side_gets_its_own_answer(name, form, turned):
    case = known(name, form, turned)
    assert rightly_solved(case).value == pytest.approx(case.value, abs=1e-6)


@pytest.mark.parametrize("name", ["finite gap", "infinite gap"])
def test_a_diagnosis_gives_both_values_of_a_gap(name):
    report = frcvx.diagnose(equality_form(*data_of(name)))
    assert (report.primal_value, report.dual_value) == pytest.approx((PAIRS[name][1][0], PAIRS[name][2][0]), abs=1e-6)


@pytest.mark.parametrize("turned", [False, True], ids=["plain", "rotated"])
@pytest.mark.parametrize(("name", "form"), [("minimum unattained", equality_form), ("maximum unattained", lmi_form)])
def test_an_unattained_optimum_comes_with_a_feasible_point_near_it(name, form, turned):
    problem = solved(form(*data_of(name, turned)))
    assert (problem.status, problem.report.attained) == ("optimal", False)
    assert abs(problem.objective.value) <= 1e-6
    assert max(np.max(constraint.violation()) for constraint in problem.constraints) <= 1e-7


@pytest.mark.parametrize("distance", [1e-2, 1e-5])
def test_a_weakly_infeasible_problem_has_points_as_near_as_one_likes(distance):
    problem = solved(equality_form(*data_of("weakly infeasible, unbounded dual")))
    for variable, value in problem.report.point_within(distance).items():
        variable.value = value
    assert max(np.max(constraint.violation()) for constraint in problem.constraints) <= distance


def test_an_unbounded_problem_without_a_ray_has_points_as_good_as_one_likes():
    problem = solved(equality_form(*data_of("unbounded without a ray")))
    for variable, value in problem.report.point_beyond(-1000).items():
        variable.value = value
    assert problem.objective.value <= -1000
    assert violation(problem) <= 1e-9
