"""Solve a flat mixed-integer problem, and claim no more than the search has proved."""

from dataclasses import replace

import numpy as np

from frcvx.budget import Budget, TimeLimitError
from frcvx.certificates.proof import Proof
from frcvx.conic.problem import ConicProblem
from frcvx.conic.scaling import equilibrate
from frcvx.integer.evaluation import is_ill_posed
from frcvx.integer.model import Model
from frcvx.integer.search import SearchLimitError, Tree
from frcvx.integer.tactics import Tactics
from frcvx.options import Options
from frcvx.outcome import Outcome, Search
from frcvx.reduction.driver import solve_conic
from frcvx.tolerances import POINT_VALUE, VALUE

_RAY_NODES = 200  # an integral ray that exists is usually a few roundings away


def solve_integer(problem: ConicProblem, options: Options, budget: Budget, tactics: Tactics | None = None) -> Outcome:
    """Limits and Ctrl-C give "user_limit", with the incumbent and the bound."""
    with np.errstate(all="ignore"):
        outcome = _solve(problem, options, budget, tactics or Tactics())
    return replace(outcome, seconds=budget.elapsed())


def _solve(problem: ConicProblem, options: Options, budget: Budget, tactics: Tactics) -> Outcome:
    try:
        root = solve_conic(problem, options, budget, want_duals=False)
    except KeyboardInterrupt:
        blank = Proof(problem, equilibrate(problem), options.tol)
        return Outcome(blank, solver_status="user_limit", notes=("interrupted",), search=Search(0, 0, -np.inf))
    if root.status == "infeasible":
        return replace(root, z=None, search=Search(1, int(is_ill_posed(root)), np.inf))
    return _search(problem, root, options, budget, tactics)


def _search(problem: ConicProblem, root: Outcome, options: Options, budget: Budget, tactics: Tactics) -> Outcome:
    tree = Tree(Model(root.proof.problem, root.proof.scaling, options.tol), root, options, budget, tactics)
    limit = None
    try:
        tree.run()
    except (TimeLimitError, SearchLimitError) as error:
        limit = str(error)
    except KeyboardInterrupt:
        limit = "interrupted"
    tree.report()
    return _verdict(tree, root, limit)


def _verdict(tree: Tree, root: Outcome, limit: str | None) -> Outcome:
    ledger, best = tree.ledger, tree.ledger.incumbent
    outcome = Outcome(
        _primal_steps(root.proof),
        backend=root.backend,
        iterations=root.iterations + tree.relaxations.iterations,
        notes=(*tree.notes, *([limit] if limit else [])),
        singularity_degree=root.singularity_degree,
        search=Search(tree.nodes, tree.ill_posed, tree.bound),
    )
    if best is not None and best.status == "unbounded":
        return replace(outcome, status="unbounded", solver_status="unbounded")
    if tree.open_bound < ledger.target:
        if limit:
            return replace(outcome, solver_status="user_limit", x=best and best.x)
        return replace(outcome, solver_status="optimal_inaccurate", x=best.x) if best else outcome
    if best is None:
        return replace(outcome, status="infeasible", solver_status="infeasible")
    return replace(
        outcome,
        status="optimal",
        solver_status="optimal" if best.near else "optimal_inaccurate",
        value=best.value,
        value_error=max(best.error, best.value - tree.bound),
        x=best.x,
        attained=_attained(tree),
    )


def _attained(tree: Tree) -> bool | None:
    """The incumbent speaks for the whole problem only if no node that was cut short could disagree."""
    ledger, best = tree.ledger, tree.ledger.incumbent
    assert best is not None
    if tree.model.cones.polyhedral:
        return True
    if best.value - tree.bound > (POINT_VALUE + VALUE) * tree.model.size(best.value) + best.error:
        return None
    if best.attained is False:
        return False if ledger.seeks_attainment and tree.open_bound >= ledger.cutoff else None
    return None if tree.endless_tie and not tree.bounded_levels else best.attained


def _primal_steps(proof: Proof) -> Proof:
    """What the relaxation proves about the integer points too. Dual steps hold for the relaxation alone."""
    steps = tuple(step for step in proof.steps if step.side == "primal")
    return Proof(proof.problem, proof.scaling, proof.tol, steps, swept=proof.swept)
