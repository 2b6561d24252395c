"""The small cases of every family get their known answers, with evidence that verifies."""

import re

import pytest

from benchmarks.problems import FAMILIES
from benchmarks.problems.sparse import sparse_chains
from tests.reduction.solves import primal_steps, rightly_solved

SMALL = {
    "papers": r"(?!tuncel_100$).*",
    "planted": r"(?!attained_30_20$|touching_balls_2000$).*",
    "thin": r".*",
    "gaps": r".*_(10|40)",
    "nonsymmetric": r".*",
    "reported": r".*",
    "frontier": r".*_5",
    "applications": r"fidelity_3|pure_marginal_2|(sensors|completion)_15|bisection_16|oscillator_2|zero_variance_40",
}
SLOW_TO_COUNT = ("wm_lasserre_10", "tuncel_20", "tuncel_dual_20", "power_unattained")

pytestmark = pytest.mark.filterwarnings("ignore:geo_mean is being approximated", "ignore:Solution may be inaccurate")


def cases(*families, without=()):
    return [
        pytest.param(build, id=f"{family}-{name}")
        for family in families
        for name, build in FAMILIES[family](0).items()
        if re.fullmatch(SMALL[family], name) and name not in without
    ]


@pytest.mark.parametrize("build", cases(*SMALL))
def test_the_default_strategy(build):
    rightly_solved(build())


@pytest.mark.parametrize("build", cases("papers", "nonsymmetric", without=SLOW_TO_COUNT))
def test_the_minimal_strategy(build):
    rightly_solved(build(), strategy="minimal")


@pytest.mark.parametrize("name", [name for name in FAMILIES["thin"](0) if not name.startswith("scaled")])
def test_a_thin_set_is_not_reduced_even_on_the_way_to_the_minimal_face(name):
    report = rightly_solved(FAMILIES["thin"](0)[name](), strategy="minimal")
    assert not primal_steps(report)


def test_cheap_passes_alone_solve_a_sparse_chain():
    report = rightly_solved(sparse_chains(0, 20), strategy="cheap")
    assert [(group.cone.order, group.count) for group in primal_steps(report)[-1].cones_after.groups] == [(3, 20)]
    assert "auxiliary problem" not in {step.method for step in report.steps}
