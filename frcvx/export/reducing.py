"""Regularize both sides of a problem with checked steps, and keep the way back as plain data."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, diagonal, selection
from frcvx.budget import MemoryLimitError, TimeLimitError
from frcvx.certificates.proof import Proof
from frcvx.cones import ConeProduct
from frcvx.cones.face import Face
from frcvx.conic.problem import ConicProblem
from frcvx.export.back_map import AffineMap, Push, Relaxation
from frcvx.options import Options
from frcvx.reduction.cheap_passes import cheap_passes
from frcvx.reduction.driver import Run, solve_conic
from frcvx.reduction.equalities import without_dependent
from frcvx.reduction.minimal import regularize_side, survey_of
from frcvx.reduction.trail import Trail


@dataclass(frozen=True, eq=False)
class Reduced:
    """A "regular" or "partial" problem has the value of the original. The other two statuses need none."""

    status: str
    proof: Proof
    problem: ConicProblem | None = None
    maps: tuple[AffineMap, ...] = ()
    pushes: tuple[Push, ...] = ()
    interior: Array | None = None
    reason: str | None = None  # why it is only partial


def reduce_conic(problem: ConicProblem, options: Options) -> Reduced:
    """With integer variables only the primal side is reduced: a dual direction would not keep them integer."""
    mixed, relaxation = len(problem.integers) > 0, replace(problem, integers=np.zeros(0, int))
    run = Run(relaxation, options, options.budget())
    reason: str | None
    with np.errstate(all="ignore"):
        try:
            result = _regularized(run, mixed)
        except (TimeLimitError, MemoryLimitError) as error:
            reason = str(error)
        else:
            if isinstance(result, Reduced):
                return result
            reason = result
            if options.strategy != "cheap":
                # The full solve has further ways to prove that there is nothing to reduce to.
                outcome = solve_conic(relaxation, options, run.budget, want_duals=False)
                if outcome.status == "infeasible" or (outcome.status == "unbounded" and not mixed):
                    return Reduced(outcome.status, outcome.proof)
        trail = run.trail
        if trail.refuted or not _is_sound(run, trail):
            trail = Trail(run.scaled, options.tol, run.budget, np.arange(run.scaled.cones.dim))
        return replace(_exported(run, trail), status="partial", reason=reason)


def _regularized(run: Run, primal_only: bool) -> Reduced | str:
    """The result, or why there is none. `run.trail` gets only steps that keep the value."""
    counting, cheap = run.options.strategy == "minimal", run.options.strategy == "cheap"
    start = run.start()
    # These steps are what is left if a limit ends the search.
    run.trail = trail = cheap_passes(start, "primal", True)
    if not cheap:
        # Errors of cheap steps cannot be polished away, so the search must be free to go without them.
        run.primal = regularize_side(start if counting or trail.problem.noise else trail, "primal", counting)
        run.trail = trail = run.primal.trail
    if trail.refuted:
        outcome = run.infeasible(trail)
        return Reduced("infeasible", outcome.proof) if outcome.status == "infeasible" else "a step failed its check"
    if run.primal is None:
        return 'the strategy "cheap" does not show that a side is regular'
    regular, interior = run.primal.interior is not None, None
    if not primal_only:
        dual = regularize_side(trail, "dual", counting)
        if dual.interior is None:
            return "the dual side could not be reduced to a Slater point"
        trail = without_dependent(dual.trail, "dual")
    # Many solvers need independent equalities, which a Slater point does not promise.
    trail = trail if trail.refuted else without_dependent(trail, "primal")
    if trail.refuted:
        return "the equalities are nearly inconsistent"
    if trail.findings("dual"):
        interior = survey_of(trail.problem, trail).slater_point
    if not regular and interior is None:
        return "the primal side could not be reduced to a Slater point"
    return _exported(run, trail, interior) if _is_sound(run, trail) else "a step failed its check"


def _is_sound(run: Run, trail: Trail) -> bool:
    return len(run.proved_steps(trail).steps) == sum(len(stage.faces) for stage in trail.stages)


def _exported(run: Run, trail: Trail, interior: Array | None = None) -> Reduced:
    proof, scaling, problem = replace(run.blank, steps=trail.certificates()), run.blank.scaling, trail.problem
    return Reduced(
        "regular",
        proof,
        replace(problem, c=problem.c / scaling.cost, offset=problem.offset / scaling.cost),
        (*_maps(trail), AffineMap.of(diagonal(scaling.columns))),
        _pushes(proof),
        None if interior is None else scaling.columns * trail.lift_point(interior),
    )


def _maps(trail: Trail) -> list[AffineMap]:
    """What `trail.lift` does to x."""
    maps = []
    for stage in reversed(trail.stages):
        assert stage.substitution is not None
        step, old, pivots = stage.substitution, stage.problem, stage.substitution.pivots
        size = len(old.c)
        maps.append(AffineMap(step.variables, np.zeros(size) if step.shift is None else step.shift.x))
        if pivots.defines_variables and len(pivots.rows):
            solve = selection(size, pivots.columns, 1 / pivots.values)
            maps.append(AffineMap.of(sp.eye_array(size) - solve @ old.A[pivots.rows], solve @ old.b[pivots.rows]))
    return maps


def _pushes(proof: Proof) -> tuple[Push, ...]:
    pushes, primal_face = [], Face()
    for step in proof.steps:
        assert step.face is not None
        if step.side == "primal":
            primal_face = step.face
        else:
            relaxation = _relaxation(proof.problem.rows, step.face, primal_face)
            pushes.append(Push(proof.scaling.columns * step.vector, relaxation))
    return tuple(reversed(pushes))


def _relaxation(cones: ConeProduct, face: Face, primal_face: Face) -> Relaxation:
    """A ray of a primal step is a slack, and one of a dual step stands for a multiplier."""
    on_ray = face.ray >= 0
    pivots, ray = np.unique(face.ray[on_ray], return_inverse=True)
    rays = sp.csr_array((face.weight[on_ray], (ray, face.cut[on_ray])), (len(pivots), cones.dim))
    is_slack = np.isin(pivots, primal_face.cut)
    inequalities = diagonal(1.0 * is_slack) @ rays + diagonal(1.0 * ~is_slack) @ rays @ cones.inverse_dual_map
    return Relaxation(np.intersect1d(face.cut, cones.block_starts), sp.csr_array(inequalities), face.bases)
