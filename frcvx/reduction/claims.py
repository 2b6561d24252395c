"""Turn what a solve found into an outcome, claiming only what the verifier accepts."""

from dataclasses import replace
from typing import Any

import numpy as np

from frcvx.budget import Budget
from frcvx.certificates.proof import Proof
from frcvx.certificates.verifier import verify
from frcvx.conic.problem import ConicProblem, Solution
from frcvx.conic.scaling import Scaling, scalings, without_dust
from frcvx.finders.finding import revealing_tol
from frcvx.options import Options
from frcvx.outcome import Outcome
from frcvx.reduction.attainment import Recovery
from frcvx.reduction.bracket import Bracket
from frcvx.reduction.forced_zeros import with_exact_zeros
from frcvx.reduction.minimal import Regularized
from frcvx.reduction.refining import Refiner
from frcvx.reduction.regular_solve import Attempts
from frcvx.reduction.trail import Trail
from frcvx.tolerances import CLEAR, DEFAULT_TOL, EPS, LOOSEST_TOL, POINT_VALUE, VALUE, slack_of


class Claims:
    """The state of one solve. `trail` always holds the steps that are proved so far."""

    def __init__(
        self,
        problem: ConicProblem,
        options: Options,
        budget: Budget,
        want_duals: bool = True,
        scaling: Scaling | None = None,
    ) -> None:
        self.options, self.budget, self.want_duals = options, budget, want_duals
        swept = without_dust(problem)
        self.other_scalings = scalings(swept)
        self.blank = Proof(swept, scaling or next(self.other_scalings), options.tol, swept=swept is not problem)
        self.scaled = self.blank.scaling.apply(swept)
        self.trail = Trail(self.scaled, options.tol, budget, np.arange(self.scaled.cones.dim))
        self.attempts = Attempts()
        self.primal: Regularized | None = None
        self.dual: Regularized | None = None

    def unit(self, value: float, most: float = 10) -> float:
        """max(1, |value|) in the user's units, unless that 1 is large beside the data."""
        return max(abs(value), min(self.blank.scaling.cost, most)) * slack_of(self.options.tol)

    def is_accurate(self, found: Bracket) -> bool:
        return found.error <= VALUE * self.unit(found.value)

    def optimal(self, trail: Trail, found: Bracket, refiner: Refiner | None) -> Outcome:
        self.trail, scaling = trail, self.blank.scaling
        recovery = Recovery(trail, found, refiner, POINT_VALUE * self.unit(found.value) - found.error)
        optimum, primal = trail.lift(found.solution), recovery.primal()
        x = with_exact_zeros(self.scaled, trail.primal_face, (primal.solution or optimum).x)
        dual = recovery.dual() if self.want_duals else None
        proof = replace(
            self.blank,
            steps=trail.certificates(),
            status="optimal",
            value=found.value / scaling.cost,
            optimum=optimum,
            primal_interior=None if found.primal is None else trail.lift(found.primal.point).x,
            dual_interior=None if found.dual is None else trail.lift(found.dual.point),
            point=x if primal.near else None,
        )
        duals, z = "regularized", optimum.z
        if dual is not None and dual.solution is not None and dual.near:
            duals, z = "exact" if dual.attained else "approaching", dual.solution.z
        solution = scaling.undo(Solution(x, z))
        outcome = self._outcome(
            proof,
            solver_status="optimal" if primal.near else "optimal_inaccurate",
            value=proof.value,
            value_error=found.error / scaling.cost,
            dual_value=None if duals == "regularized" else proof.value,
            x=solution.x,
            z=solution.z,
            attained=primal.attained,
            duals=duals,
        )
        return self._checked(outcome)

    def infeasible(self, trail: Trail) -> Outcome:
        self.trail = trail
        proof = replace(self.blank, steps=trail.certificates(), status="infeasible")
        ray = proof.steps[-1].vector
        z = self.blank.scaling.rows * ray / -(self.scaled.b @ ray) if len(proof.steps) == 1 else None
        return self._checked(self._outcome(proof, solver_status="infeasible", z=z))

    def unbounded(self, trail: Trail) -> Outcome:
        assert self.primal is not None and self.primal.interior is not None
        self.trail, interior = trail, self.primal.trail.lift_point(self.primal.interior)
        proof = replace(self.blank, steps=trail.certificates(), status="unbounded", primal_interior=interior)
        return self._checked(self._outcome(proof, solver_status="unbounded"))

    def proved_steps(self, trail: Trail) -> Proof:
        """A proof that claims only the steps, as far as they pass the verifier."""
        proof = replace(self.blank, steps=trail.certificates())
        return replace(proof, steps=proof.steps[: verify(proof).sound_steps])

    def unproved(self, reason: str | None, solver_status: str | None = None) -> Outcome:
        """The proved steps, with the last guess of a back end marked as inaccurate."""
        self.attempts.notes += [reason] if reason else []
        proof = self.proved_steps(self.trail)
        if self.attempts.guess is None:
            return self._outcome(proof, solver_status=solver_status or "solver_error")
        trail, reply = self.attempts.guess
        if reply.status != "optimal" or reply.solution is None:
            status = "solver_error" if reply.status == "optimal" else f"{reply.status}_inaccurate"
            return self._outcome(proof, solver_status=solver_status or status)
        solution = self.blank.scaling.undo(trail.lift(reply.solution))
        status = solver_status or "optimal_inaccurate"
        return self._outcome(proof, solver_status=status, x=solution.x, z=solution.z, duals="regularized")

    def _checked(self, outcome: Outcome) -> Outcome:
        verdict = verify(outcome.proof)
        if verdict:
            if outcome.status == "optimal":
                return outcome
            last = verdict.steps[-1]
            distance = min(last.gap, last.margin if last.margin > CLEAR * max(last.residual, EPS) else np.inf)
            hints = (outcome.revealing_tol, revealing_tol(distance))
            return replace(outcome, revealing_tol=max((h for h in hints if h and h > self.options.tol), default=None))
        proof = replace(self.blank, steps=outcome.proof.steps[: verdict.sound_steps])
        self.attempts.notes.append(f"the evidence failed its check: {verdict.failures[0]}")
        status = outcome.solver_status.removesuffix("_inaccurate") + "_inaccurate"
        duals = None if outcome.x is None else "regularized"
        return self._outcome(
            proof, solver_status=status, x=outcome.x, z=outcome.z, duals=duals, singularity_degree=None
        )

    def _outcome(self, proof: Proof, **fields: Any) -> Outcome:
        primal, attempts = self.primal, self.attempts
        hints = [side.near_tol for side in (primal, self.dual) if side is not None and side.near_tol]
        if primal is not None and proof.status == "unknown" and DEFAULT_TOL < proof.tol < LOOSEST_TOL:
            hints.append(min(10 * proof.tol, LOOSEST_TOL))  # errors near `tol` leave every rank in doubt
        fields["revealing_tol"] = max(hints, default=None)
        if primal is not None:
            fields.setdefault("singularity_degree", primal.degree)
            fields["slater_margin"] = primal.margin
        elif proof.status == "optimal" and proof.primal_interior is not None and not self.trail.findings("primal"):
            fields.setdefault("singularity_degree", 0)
        fields |= {"backend": attempts.backend, "iterations": attempts.iterations, "notes": tuple(attempts.notes)}
        return Outcome(proof, proof.status, noise=self.trail.problem.noise, **fields)
