"""The minimal faces of both sides of a problem, each found on its own."""

from dataclasses import replace

import numpy as np

from frcvx.budget import Budget, MemoryLimitError, TimeLimitError
from frcvx.conic.problem import ConicProblem
from frcvx.options import Options
from frcvx.outcome import Outcome
from frcvx.reduction.driver import Run, solve_conic
from frcvx.reduction.minimal import regularize_side


def diagnose_conic(problem: ConicProblem, options: Options, budget: Budget) -> Outcome:
    """Only where neither side has a Slater point can there be a gap, and only then are the values solved for."""
    run = Run(problem, options, budget)
    try:
        with np.errstate(all="ignore"):
            outcome = _both_sides(run)
    except (TimeLimitError, MemoryLimitError) as error:
        outcome = run.unproved(str(error))
    if (
        outcome.dual_proof is not None
        and outcome.dual_proof.steps
        and outcome.proof.steps
        and not problem.rows.polyhedral
    ):
        outcome = _with_values(outcome, problem, replace(options, strategy="auto"), budget)
    return replace(outcome, seconds=budget.elapsed())


def _both_sides(run: Run) -> Outcome:
    start, counting = run.start(), run.options.strategy != "cheap"
    run.primal = primal = regularize_side(start, "primal", counting)
    run.trail = primal.trail
    if primal.trail.refuted:
        outcome = run.infeasible(primal.trail)
    else:
        outcome = run.unproved(None if primal.decided else "the primal side could not be reduced to a Slater point")
    dual = regularize_side(start, "dual", counting)
    return replace(outcome, dual_proof=run.proved_steps(dual.trail), dual_regular=dual.interior is not None)


def _with_values(outcome: Outcome, problem: ConicProblem, options: Options, budget: Budget) -> Outcome:
    primal = outcome if outcome.status == "infeasible" else solve_conic(problem, options, budget, want_duals=False)
    dual = solve_conic(problem.dual.flat, options, budget, want_duals=False)
    dual_value = {"infeasible": -np.inf, "unbounded": np.inf}.get(
        dual.status, None if dual.value is None else -dual.value
    )
    return replace(outcome, primal_value=_value(primal), dual_value=dual_value)


def _value(outcome: Outcome) -> float | None:
    return {"infeasible": np.inf, "unbounded": -np.inf}.get(outcome.status, outcome.value)
