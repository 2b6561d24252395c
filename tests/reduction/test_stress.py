"""Problems built to draw a false claim: deep chains, rounded data, extreme constants and disguises."""

import pytest

import frcvx
from benchmarks.problems import FAMILIES
from benchmarks.problems.judge import judge
from benchmarks.stress import STRESS, rounded
from tests.reduction.solves import rightly_solved, solved

BEYOND_DOUBLES = ("wedge_1e-09", "lens_1e-11", "active_box_1e+14", "squaring_1e+14")

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore::frcvx.RegularizedDualsWarning")


def _cases(chosen):
    cases = ((f"{family}-{name}", name, build) for family in STRESS for name, build in STRESS[family](0).items())
    return [pytest.param(build, id=label) for label, name, build in cases if chosen(name)]


@pytest.mark.parametrize("build", _cases(lambda name: name not in BEYOND_DOUBLES and not name.endswith("_13")))
def test_the_answer_is_right(build):
    rightly_solved(build())


@pytest.mark.parametrize("build", _cases(lambda name: name in BEYOND_DOUBLES))
def test_what_doubles_cannot_settle_is_not_claimed_falsely(build):
    known = build()
    problem = solved(known.problem)
    assert judge(known, problem, problem.report).grade in ("right", "flagged")


@pytest.mark.parametrize(
    ("family", "name", "seed"),
    [
        *(("planted", "unattained_8x1", seed) for seed in (1, 5, 100, 205)),  # within rounding of a Farkas vector
        ("planted", "touching_balls_20", 2),
        ("frontier", "tuncel_sheared_16", 1),  # within rounding of an improving ray
    ],
)
def test_a_certificate_that_exists_only_by_rounding_decides_nothing(family, name, seed):
    rightly_solved(FAMILIES[family](seed)[name]())


@pytest.mark.parametrize("name", rounded.cases(0))
def test_the_named_tol_reveals_the_face_of_rounded_data(name):
    assert rounded.solve_and_judge(rounded.cases(0)[name]()).grade == "right"


@pytest.mark.parametrize(("name", "seed"), [("one_step_equality_form_8", 22), ("two_steps_lmi_form_8", 32)])
def test_a_literal_answer_to_rounded_data_comes_with_a_tol(name, seed):
    known = rounded.cases(seed)[name]()
    problem = frcvx.regularize(known.problem)
    problem.solve()
    assert problem.report.revealing_tol is not None
    problem.solve(tol=problem.report.revealing_tol)
    assert problem.report.value == pytest.approx(known.value, rel=known.tol)
