"""Bound one node by its continuous relaxation: quickly where that is proof enough, else with certificates."""

from dataclasses import dataclass, replace

import numpy as np

from frcvx.arrays import Array
from frcvx.conic.problem import Solution
from frcvx.conic.scaling import Scaling
from frcvx.integer.bounding import Bound, Prover
from frcvx.integer.continuous import Continuous
from frcvx.integer.evaluation import is_ill_posed
from frcvx.integer.faces import Faces
from frcvx.integer.model import Domain, Model
from frcvx.integer.quick import quick_solve
from frcvx.integer.subproblem import subproblem
from frcvx.tolerances import VALUE

_CLOSE = 1e-4  # a bound this near the solver's value, relatively, steers as well as a better one would


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Only `bound` and `domain` are trusted. The rest steers the search."""

    domain: Domain
    bound: Bound
    estimate: float = -np.inf  # the value that the solver claims
    x: Array | None = None
    z: Array | None = None  # multipliers for the model's rows
    unattained: bool = False  # proved: no point of the node has the relaxation's value
    ill_posed: bool = False


class Relaxations:
    def __init__(self, model: Model, faces: Faces, prover: Prover, continuous: Continuous) -> None:
        self.model, self.faces, self.prover, self.continuous = model, faces, prover, continuous
        self.options, self.budget = continuous.options, continuous.budget
        self.iterations = 0

    def quick(self, domain: Domain, cutoff: float) -> Relaxed:
        node = subproblem(self.model, self.faces, domain)
        if node is None:
            return Relaxed(domain, Bound(np.inf), np.inf)
        if not len(node.columns):
            solution, status = node.lift(Solution(np.zeros(0), np.zeros(0))), "optimal"
        else:
            reply = quick_solve(node.problem, self.model.cost_weight, self.options, self.budget)
            self.iterations += reply.iterations
            if reply.solution is None or reply.status == "unbounded":
                return Relaxed(domain, Bound(-np.inf))
            solution, status = node.lift(reply.solution), reply.status
        credulous = not self.continuous.facial_reduction
        if status == "infeasible":
            value = np.inf if credulous else self.prover.refutation(domain, solution.z)
            return Relaxed(domain, Bound(value), np.inf, z=solution.z)
        estimate = self.model.problem.value(solution.x)
        bound = self.prover.bound(domain, solution, self.worth_proving(estimate, cutoff))
        if credulous and status == "optimal" and bound.value < self.worth_proving(estimate, cutoff):
            bound = Bound(estimate)
        if status != "optimal" and not abs(estimate - bound.value) <= _CLOSE * self.model.size(estimate):
            estimate = -np.inf
        return Relaxed(domain, bound, estimate, domain.nearest(solution.x), solution.z)

    def worth_proving(self, estimate: float, cutoff: float) -> float:
        """The bound at which no further effort pays."""
        return min(cutoff, estimate - VALUE * self.model.size(estimate))

    def certified(self, known: Relaxed) -> Relaxed | None:
        """What facial reduction adds to what is `known`, or None if it settles nothing."""
        domain = known.domain
        node = subproblem(self.model, self.faces, domain)
        if node is None or not len(node.columns):
            return None
        # In the user's units, because only there can a tiny entry be told from a rounding error.
        rows = np.where(node.rows < 0, 1.0, self.model.row_units[node.rows % node.height])
        unscaling = Scaling(1 / rows, 1 / self.model.scaling.columns[node.columns], 1.0)
        outcome = self.continuous(unscaling.apply(node.problem))
        known = replace(known, ill_posed=is_ill_posed(outcome))
        if outcome.status == "infeasible":
            return replace(known, bound=Bound(np.inf), estimate=np.inf)
        if outcome.status == "unknown":
            return None
        known = replace(known, domain=self.faces.inherited(domain, outcome.proof, node.rows))
        if outcome.status == "unbounded":
            return replace(known, estimate=-np.inf)
        assert outcome.value is not None and outcome.x is not None
        value = outcome.value - (outcome.value_error or 0.0)
        x = domain.nearest(node.lift(Solution(unscaling.columns * outcome.x, np.zeros(len(node.rows)))).x)
        bound = Bound(value) if value > known.bound.value else known.bound
        return replace(known, bound=bound, estimate=outcome.value, x=x, unattained=outcome.attained is False)
