"""Run the finders that need no conic solve to a fixed point, cheapest and most exact first."""

import time
from collections.abc import Callable
from functools import partial

from frcvx.conic.problem import ConicProblem
from frcvx.finders.balls import touching_balls
from frcvx.finders.finding import Finding
from frcvx.finders.known_blocks import singular_known_blocks
from frcvx.finders.linear_program import diagonal_program, dominant_program
from frcvx.finders.matching import match_diagonals, match_matrices
from frcvx.finders.single_cones import common_null_space
from frcvx.reduction.equalities import without_dependent, without_singletons
from frcvx.reduction.trail import Trail, side_of

Finder = Callable[[ConicProblem, float], Finding | None]

# Known blocks come before semidefinite constraints, whose dense rotation would hide the cliques.
SCANS: tuple[Finder, ...] = (match_diagonals, singular_known_blocks, match_matrices, touching_balls)
_CHEAP_FLOPS = 1e7


def cheap_passes(trail: Trail, side: str, thorough: bool = False, exact_only: bool = False) -> Trail:
    """`thorough` adds the passes that cost a factorization or a linear program."""
    finders = list(SCANS)
    if thorough:
        programs = (partial(program, budget=trail.budget) for program in (diagonal_program, dominant_program))
        finders += [common_null_space, *programs]
    while not trail.refuted:
        start = time.perf_counter()
        trail = _settled(trail, side)
        for finder in finders:
            if (side, key := getattr(finder, "func", finder)) in trail.exhausted:
                continue
            trail.budget.remaining()
            finding = finder(side_of(trail.problem, side), trail.tol)
            if finding is None:
                trail.exhausted.add((side, key))
            elif not (exact_only and finding.error):
                trail = applied(trail, finding, side, time.perf_counter() - start)
                break
        else:
            if not thorough or (side, without_dependent) in trail.exhausted:
                break
            trail.exhausted.add((side, without_dependent))
            if (shorter := without_dependent(trail, side, _CHEAP_FLOPS)) is trail:
                break
            trail = shorter
    return trail


def _settled(trail: Trail, side: str) -> Trail:
    while (shorter := without_singletons(trail, side)) is not trail:
        trail.budget.remaining()
        trail = shorter
    return trail


def applied(trail: Trail, finding: Finding, side: str, seconds: float) -> Trail:
    """Restrict to the face. An inexact one turns dependent equalities into false constraints, so drop them."""
    trail = trail.reduced(finding, side, seconds)
    if finding.error and not trail.refuted:
        trail = without_dependent(_settled(trail, side), side)
    return trail
