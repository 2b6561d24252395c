"""The evaluation problem: the user's own problem with every integer variable fixed, solved with a proof.

It is the only source of incumbents. In an ill-posed problem a point that violates the constraints by 1e-9
can beat the optimum by any amount, so no point is accepted for its residuals.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, largest
from frcvx.cones import ConeProduct
from frcvx.conic.problem import ConicProblem
from frcvx.integer.faces import constants_fit
from frcvx.integer.model import cancellation
from frcvx.outcome import Outcome

ContinuousSolver = Callable[[ConicProblem], Outcome]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Friberg's optimal value pair (Definition 14) of one assignment, with what else its solve showed."""

    status: str  # as in `Outcome`
    value: float = np.inf
    attained: bool | None = None
    error: float = 0.0
    x: Array | None = None
    near: bool = True  # the objective of `x` is the value, which a far unattained optimum does not allow
    blame: Array | None = None  # for each integer variable, its weight in the primal certificates (Corollary 17)
    ill_posed: bool = False


def evaluate(problem: ConicProblem, assignment: Array, tol: float, solve: ContinuousSolver) -> Evaluation:
    x = np.zeros(len(problem.c))
    x[problem.integers] = assignment + 0.0  # no negative zeros
    columns = np.setdiff1d(np.arange(len(x)), problem.integers)
    slack, error = problem.b - problem.A @ x, cancellation(np.abs(problem.b) + abs(problem.A) @ np.abs(x), tol)
    slack[np.abs(slack) <= error] = 0
    matrix, first, cones = problem.A[:, columns], problem.equalities, problem.rows
    varies = np.diff(matrix.indptr) > 0
    block_varies = np.bincount(cones.block_of, varies[first:], len(cones.block_dims)) > 0
    if slack[:first][~varies[:first]].any() or not constants_fit(cones, slack[first:], error[first:], ~block_varies):
        return Evaluation("infeasible")
    if not len(columns):
        return Evaluation("optimal", problem.value(x), True, x=x)

    kept = block_varies[cones.block_of]
    kept_cones, rows = ConeProduct.gather(
        (cone, span.start + np.flatnonzero(kept[span])) for cone, span in cones.spans()
    )
    rows = np.r_[np.flatnonzero(varies[:first]), first + rows]
    cost, curvature = problem.gradient(x), None
    if problem.P is not None:
        cost[np.abs(cost) <= cancellation(np.abs(problem.c) + abs(problem.P) @ np.abs(x), tol)] = 0
        curvature = sp.csr_array(problem.P[columns][:, columns])
        curvature = curvature if curvature.nnz else None
    outcome = solve(
        ConicProblem(cost[columns], matrix[rows], slack[rows], kept_cones, P=curvature, offset=problem.value(x))
    )
    blame, coupling = np.zeros(len(assignment)), problem.A[rows][:, problem.integers].T
    for step in outcome.proof.steps:
        if step.side == "primal":
            weights = np.abs(coupling @ (outcome.proof.scaling.rows * step.vector))
            blame += weights / (largest(weights) or 1)
    if outcome.status != "optimal":
        value = -np.inf if outcome.status == "unbounded" else np.inf
        return Evaluation(outcome.status, value, blame=blame, ill_posed=is_ill_posed(outcome))
    assert outcome.value is not None
    x[columns] = outcome.x
    near, uncertainty = outcome.solver_status == "optimal", outcome.value_error or 0.0
    return Evaluation("optimal", outcome.value, outcome.attained, uncertainty, x, near, blame, is_ill_posed(outcome))


def is_ill_posed(outcome: Outcome) -> bool:
    """Whether a step reduced a curved cone. Linear rows without an interior do no harm."""
    cones = outcome.proof.problem.rows
    faces = (step.face for step in outcome.proof.steps if step.face is not None)
    return any(face.bases or (cones.block_dims[cones.block_of[face.cut]] > 1).any() for face in faces)
