"""Put an outcome in the terms of the user's own problem."""

import cvxpy as cp

from frcvx.modeling.compiling import Compiled
from frcvx.outcome import Outcome
from frcvx.reporting.report import Report


def explain(problem: cp.Problem, compiled: Compiled, outcome: Outcome) -> Report:
    value = None if outcome.value is None else (-1 if compiled.maximize else 1) * outcome.value
    return Report(outcome, outcome.status, value, outcome.attained)


def explain_bisection(problem: cp.Problem, outcomes: list[Outcome]) -> Report:
    """The report of a quasiconvex solve, from the outcomes of its feasibility problems."""
    return Report(outcomes[-1], problem.status, problem.value, None)
