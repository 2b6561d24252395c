"""Reduce one side until it has a Slater point, or is proved infeasible."""

import time
from dataclasses import dataclass, replace

from frcvx.arrays import Array
from frcvx.budget import MemoryLimitError
from frcvx.conic.problem import ConicProblem
from frcvx.finders.auxiliary.localized import sparse_survey
from frcvx.finders.auxiliary.minimal_face import Survey, survey
from frcvx.interior.forms import has_large_matrices, side_costs, suits_dense
from frcvx.reduction.cheap_passes import applied, cheap_passes
from frcvx.reduction.equalities import without_dependent
from frcvx.reduction.trail import Trail, side_of

_AFFORDABLE = 2e9  # flops for a dense step, below which the count of steps is worth having exact
_LARGEST_DENSE = 3e11


@dataclass(frozen=True, eq=False)
class Regularized:
    trail: Trail
    interior: Array | None = None  # a Slater point of this side of `trail.problem`
    margin: float | None = None
    degree: int | None = None  # the number of steps, if all had maximum rank
    near_tol: float | None = None
    suspected: Trail | None = None  # `trail`, ended by a proof of infeasibility that is in doubt

    @property
    def decided(self) -> bool:
        return self.interior is not None or self.trail.refuted


def regularize_side(trail: Trail, side: str, count_steps: bool = False, exact_only: bool = False) -> Regularized:
    """Cheap passes first, unless the steps are to be counted: only the auxiliary problem has maximum rank."""
    attempts = [(True, True)] if exact_only else [(True, False), (True, True)]
    if count_steps and min(side_costs(side_of(trail.problem, side))) <= 5 * _AFFORDABLE:
        attempts.insert(0, (False, False))
    results: list[Regularized] = []
    for passes, exact in attempts:
        start = cheap_passes(trail, side, True, exact) if passes else trail
        results.append(by_auxiliary_problems(start, side))
        if results[-1].decided:
            steps = len(start.findings(side))
            return results[-1] if not steps else replace(results[-1], degree=None)
        # Errors of cheap steps cannot be polished away, so the last attempt goes without the inexact ones.
        if passes and start.problem.noise == trail.problem.noise:
            break
    return next((result for result in results if result.suspected), results[0])


def by_auxiliary_problems(trail: Trail, side: str) -> Regularized:
    degree: int | None = 0
    while not trail.refuted:
        start = time.perf_counter()
        trail.budget.say(f"auxiliary problem, {side} side")
        found = survey_of(side_of(trail.problem, side), trail)
        if found.finding is None:
            return Regularized(trail, found.interior, found.margin, degree if found.decided else None, found.near_tol)
        if found.doubtful:
            seconds = time.perf_counter() - start
            return Regularized(
                trail,
                suspected=trail.reduced(found.finding, side, seconds),
            )
        degree = degree + len(found.finding.links) if found.maximal and degree is not None else None
        trail = applied(trail, found.finding, side, time.perf_counter() - start)
        if not trail.refuted and not found.finding.error:
            trail = without_dependent(trail, side)
        if not found.decided and found.maximal:
            return Regularized(trail, near_tol=found.near_tol)
    return Regularized(trail)


def survey_of(problem: ConicProblem, trail: Trail) -> Survey:
    cost = min(side_costs(problem))
    if suits_dense(problem) or (cost <= _LARGEST_DENSE and has_large_matrices(problem)):
        return survey(problem, trail.tol, trail.budget)
    try:
        found = sparse_survey(problem, trail.tol, trail.budget)
    except MemoryLimitError:
        if cost > _LARGEST_DENSE:
            raise
        found = Survey()
    wants_dense = not found.decided and cost <= (_AFFORDABLE if found.finding else _LARGEST_DENSE)
    return survey(problem, trail.tol, trail.budget) if wants_dense else found
