"""CVXPY's own tests of a mixed-integer solver."""

import pytest
from cvxpy.tests import solver_test_helpers as helpers

import frcvx  # noqa: F401  registers "FR"

SUITES = [suite for name, suite in vars(helpers).items() if name.startswith("StandardTest")]
CHECKS = {name: getattr(suite, name) for suite in SUITES for name in vars(suite) if name.startswith("test_mi_")}


def test_every_kind_is_found():
    assert {name.split("_")[2] for name in CHECKS} >= {"lp", "socp", "pcp"}


@pytest.mark.parametrize("name", CHECKS)
def test_standard(name):
    CHECKS[name](solver="FR")
