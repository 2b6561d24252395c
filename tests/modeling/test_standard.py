"""The tests that CVXPY runs on its own solvers. Those with integers are in tests/integer."""

import cvxpy as cp
import pytest
from cvxpy.tests import solver_test_helpers as helpers

import frcvx
from frcvx.options import STRATEGIES

GROUPS = ("LPs", "QPs", "SOCPs", "SDPs", "ECPs", "MixedCPs", "PCPs", "InfeasibleProblems")
# These two assert that the solver takes bounds apart from its rows, and the last needs the SDPA package.
NOT_FOR_US = ("test_lp_bound_attr", "test_qp_bound_attr", "test_lp_7")
CHECKS = [
    pytest.param(getattr(group, name), id=name)
    for group in (getattr(helpers, f"StandardTest{name}") for name in GROUPS)
    for name in vars(group)
    if name.startswith("test_") and not name.startswith("test_mi_") and name not in NOT_FOR_US
]


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("check", CHECKS)
def test_standard(check, strategy, monkeypatch):
    solve, solved = cp.Problem.solve, []

    def with_strategy(problem, *arguments, **options):  # some of the checks take no options
        if options.get("solver") == "FR":  # and some ask another solver for the expected answer
            solved.append(problem)
            options["strategy"] = strategy
        return solve(problem, *arguments, **options)

    monkeypatch.setattr(cp.Problem, "solve", with_strategy)
    check("FR")
    assert frcvx.get_report(solved[-1]).verify()


@pytest.mark.parametrize("name", ["lp_bound_attr", "qp_bound_attr", "lp_7"])
def test_models_of_the_checks_that_cannot_run(name):
    model = getattr(helpers, name)()
    model.solve("FR")
    model.verify_objective(places=4)
    model.verify_primal_values(places=4)
