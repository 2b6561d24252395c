"""Start from the face of an earlier solve, once its certificates have been checked on the new data."""

import time
from dataclasses import replace

import numpy as np

from frcvx.certificates.proof import Proof
from frcvx.certificates.verifier import verify
from frcvx.cones.face import Face
from frcvx.finders.finding import Finding, Link
from frcvx.outcome import Outcome
from frcvx.reduction.cheap_passes import applied
from frcvx.reduction.trail import Trail
from frcvx.tolerances import EPS

METHOD = "reused from the last solve"


def with_earlier_face(trail: Trail, blank: Proof, earlier: Outcome) -> Trail:
    """`trail` has no steps yet. It gets the earlier primal steps if they hold as well as they did before."""
    start, old = time.perf_counter(), earlier.proof
    steps = tuple(step for step in old.steps if step.side == "primal" and step.face is not None)
    alike = old.problem.rows == blank.problem.rows and old.problem.A.shape == blank.problem.A.shape
    # The faces are orthonormal only under the scaling in which they were found.
    ratio = blank.scaling.rows / old.scaling.rows if alike else np.zeros(0)
    if not steps or not alike or earlier.status == "unknown" or old.tol != blank.tol:
        return trail
    curved = ratio[old.problem.equalities :]
    if np.any(curved != curved[old.problem.rows.block_starts[old.problem.rows.block_of]]):
        return trail
    steps = tuple(replace(step, vector=step.vector / ratio) for step in steps)
    now = verify(replace(blank, steps=steps))
    if not now:
        return trail
    before = verify(Proof(old.problem, old.scaling, old.tol, old.steps[: len(steps)]))
    if any(new.residual > 4 * (was.residual + EPS) for new, was in zip(now.steps, before.steps)):
        return trail
    links, place = [], np.argsort(trail.origin)
    for step in steps:
        assert step.face is not None
        z = step.vector
        for stage in trail.stages:
            z = z if stage.substitution is None else stage.substitution.multipliers.pull_vector(z)
        links.append(Link(z, Face().refined(step.face, place)))
    return applied(trail, Finding(METHOD, tuple(links), earlier.noise), "primal", time.perf_counter() - start)
