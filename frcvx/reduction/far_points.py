"""Points that show what a status means: nearly feasible ones, and ones with a very good objective."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array
from frcvx.certificates.proof import Proof
from frcvx.cones import ConeProduct, Group, Nonnegative
from frcvx.conic.problem import ConicProblem
from frcvx.options import Options
from frcvx.reduction.driver import solve_conic


def point_within(proof: Proof, distance: float) -> Array | None:
    """A point that meets the equalities, and whose slack is within `distance` of the cone.

    For a weakly infeasible problem every widened cone has one, far out along the recession directions of
    FRA-Poly's section 6.1. None if the problem is further from feasible, or doubles hold no such point.
    """
    problem = proof.problem
    center = np.r_[np.zeros(problem.equalities), problem.rows.interior]
    widening = 0.9 * distance / max(float(np.linalg.norm(center)), 1.0)
    return _feasible_point(replace(problem, b=problem.b + widening * center), proof.tol)


def point_beyond(proof: Proof, value: float) -> Array | None:
    """A feasible point of an unbounded problem whose objective is at most `value`, if doubles hold one."""
    problem, scaling = proof.problem, proof.scaling
    assert proof.primal_interior is not None
    start, level = scaling.columns * proof.primal_interior, value - 1e-6 * max(1, abs(value))
    directions = [scaling.columns * step.vector for step in proof.steps if step.side == "dual"]
    if len(directions) == 1:
        return start + max(0, (level - problem.value(start)) / (problem.c @ directions[0])) * directions[0]
    # The objective falls along directions that P does not see, so P x may stay where it is.
    fixed = sp.csr_array((0, len(start))) if problem.P is None else sp.csr_array(problem.P)[problem.curved]
    matrix = sp.vstack([fixed, problem.A, sp.csr_array(problem.c[None])], format="csr")
    b = np.r_[fixed @ start, problem.b, level - problem.value(start) + problem.c @ start]
    x = _feasible_point(
        replace(problem, A=matrix, b=b, rows=problem.rows + ConeProduct((Group(Nonnegative(), 1),))), proof.tol
    )
    return x if x is not None and problem.value(x) <= value else None


def _feasible_point(problem: ConicProblem, tol: float) -> Array | None:
    options = Options(tol=tol)
    outcome = solve_conic(problem.without_objective(), options, options.budget(), want_duals=False)
    return outcome.x if outcome.solver_status == "optimal" else None
