"""The complete logic of Permenter, Friberg and Andersen.

Primal reduction keeps the feasible set. Once the primal side has a Slater point there is no gap, so dual
reduction keeps the value, and an infeasible dual means that the problem is unbounded.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from frcvx.arrays import Array
from frcvx.backends.handover import is_expensive
from frcvx.backends.interface import Reply
from frcvx.budget import Budget, MemoryLimitError, TimeLimitError
from frcvx.certificates.proof import Proof
from frcvx.certificates.verifier import verify
from frcvx.cones.face import Face
from frcvx.conic.problem import ConicProblem, Solution
from frcvx.conic.scaling import equilibrate, without_dust
from frcvx.finders.auxiliary.minimal_face import METHOD as AUXILIARY
from frcvx.finders.finding import revealing_tol
from frcvx.options import Options
from frcvx.outcome import Outcome
from frcvx.reduction.attainment import Recovery
from frcvx.reduction.bracket import Bracket, Witness, dual_witness, primal_witness
from frcvx.reduction.cheap_passes import cheap_passes
from frcvx.reduction.forced_zeros import with_exact_zeros
from frcvx.reduction.minimal import Regularized, regularize_side, survey_of
from frcvx.reduction.refining import Refiner
from frcvx.reduction.regular_solve import Attempts, ask_backends
from frcvx.reduction.trail import Trail
from frcvx.tolerances import EPS, POINT_VALUE, VALUE


def solve_conic(problem: ConicProblem, options: Options, budget: Budget, want_duals: bool = True) -> Outcome:
    """Solve a flat continuous problem. Limits and failures give an outcome that claims nothing."""
    run = Run(problem, options, budget, want_duals)
    try:
        with np.errstate(all="ignore"):
            outcome = run.solve()
    except TimeLimitError as error:
        outcome = run.unproved(str(error), "user_limit")
    except MemoryLimitError as error:
        outcome = run.unproved(str(error))
    return replace(outcome, seconds=budget.elapsed())


class Run:
    """One solve. `trail` always holds the steps that are proved so far."""

    def __init__(self, problem: ConicProblem, options: Options, budget: Budget, want_duals: bool = True) -> None:
        self.options, self.budget, self.want_duals = options, budget, want_duals
        swept = without_dust(problem)
        self.blank = Proof(swept, equilibrate(swept), options.tol, swept=swept is not problem)
        self.scaled = self.blank.scaling.apply(swept)
        self.trail = Trail(self.scaled, options.tol, budget, np.arange(self.scaled.cones.dim))
        self.attempts = Attempts()
        self.primal: Regularized | None = None

    def start(self) -> Trail:
        self.trail = Trail.start(self.scaled, self.options.tol, self.budget)
        return self.trail

    def solve(self) -> Outcome:
        strategy, trail = self.options.strategy, self.start()
        if strategy != "minimal":
            thorough = strategy == "cheap"
            self.trail = cheap_passes(trail, "primal", thorough)
            if not thorough and is_expensive(self.trail.problem):
                self.trail, thorough = cheap_passes(self.trail, "primal", True), True
            outcome = self._on_demand(self.trail, thorough)
            if outcome is not None and (outcome.status != "unknown" or strategy == "cheap"):
                return outcome
            if strategy == "cheap":
                return self.unproved('strategy="cheap" solves no auxiliary problem; try "auto"')
        outcome = self._through_minimal_faces(trail if strategy == "minimal" else self.trail)
        if outcome.status != "unknown":
            return outcome
        # The errors of cheap steps cannot be polished away, but those of one whole chain can. And data
        # that were taken for exact may have been rounded by a substitution.
        if any(stage.finding and stage.finding.method != AUXILIARY for stage in self.trail.stages):
            self.attempts.notes.append("starting again with exact cheap steps only")
            rounded = replace(
                trail, problem=replace(trail.problem, noise=0 if self.trail.problem.noise else EPS), exhausted=set()
            )
            second = self._through_minimal_faces(rounded, exact_only=True)
            return second if second.status != "unknown" else replace(outcome, notes=second.notes)
        return outcome

    def _on_demand(self, trail: Trail, thorough: bool) -> Outcome | None:
        """Solve at once. The dual steps are on trial: they stand only if the primal side proves regular."""
        if trail.refuted:
            return self.infeasible(trail)
        relaxed = cheap_passes(trail, "dual", thorough)
        if not relaxed.refuted and not _is_feasibility(trail.problem):
            refiner = self._refiner(relaxed)
            relaxed = ask_backends(relaxed, refiner, self.options, self.attempts, False)
            if refiner.best is not None and self._accurate(refiner.best):
                return self.optimal(relaxed, refiner.best, refiner)
        if relaxed.refuted and relaxed.stages[-1].side == "primal":
            stage = relaxed.stages[-1]
            assert stage.finding is not None
            # A Farkas vector of the relaxation is one of the problem itself.
            link = stage.finding.links[0]
            z = relaxed.lift(Solution(np.zeros(len(relaxed.problem.c)), link.multipliers), len(trail.stages), 0.0).z
            return self.infeasible(
                trail.reduced(replace(stage.finding, links=(replace(link, multipliers=z),)), "primal")
            )
        if self.options.strategy == "cheap" and (relaxed.refuted or _is_feasibility(trail.problem)):
            found = survey_of(trail.problem, trail)
            if found.finding is None and found.interior is not None:
                self.primal = Regularized(trail, found.interior, found.margin)
                return self.unbounded(relaxed) if relaxed.refuted else self._feasible(trail, found.interior)
        return None

    def _through_minimal_faces(self, trail: Trail, exact_only: bool = False) -> Outcome:
        counting = self.options.strategy == "minimal"
        self.primal = primal = regularize_side(trail, "primal", counting, exact_only)
        self.trail = trail = primal.trail
        if trail.refuted:
            return self.infeasible(trail)
        if primal.interior is not None and not trail.problem.c.any() and trail.problem.P is None:
            return self._feasible(trail, primal.interior)
        dual = regularize_side(trail, "dual", counting)
        relaxed, inner = dual.trail, primal.interior
        if inner is not None and (relaxed.refuted or dual.suspected):
            return self.unbounded(dual.suspected or relaxed)
        if relaxed is not trail and not relaxed.refuted:
            inner = survey_of(relaxed.problem, relaxed).slater_point
        if primal.interior is None:
            # Its Slater points may be too large for doubles. Dual steps bring them into view.
            if inner is None:
                return self._undecided(primal)
            self.primal = replace(primal, degree=0 if not trail.findings("primal") else None, near_tol=None)
        self.trail, problem, refiner = relaxed, relaxed.problem, self._refiner(relaxed)
        refiner.primal = None if inner is None else primal_witness(problem, inner, relaxed.tol)
        if dual.interior is not None:
            refiner.dual = dual_witness(problem, problem.multipliers_from_dual(dual.interior), relaxed.tol)
        if not problem.c.any() and problem.P is None and inner is not None:
            return self._feasible(relaxed, inner)
        ask_backends(relaxed, refiner, self.options, self.attempts, True)
        if refiner.best is not None and self._accurate(refiner.best):
            return self.optimal(relaxed, refiner.best, refiner)
        if refiner.best is None:
            return self.unproved("no solution of the reduced problem could be bracketed")
        self.attempts.guess = relaxed, Reply("optimal", refiner.best.solution)
        return self.unproved(f"the value is known only to within {refiner.best.error / self.blank.scaling.cost:.1e}")

    def _undecided(self, primal: Regularized) -> Outcome:
        """A fading Farkas vector stands if there is no Slater point even with all recession taken out."""
        if primal.suspected is not None:
            bounded = regularize_side(
                Trail.start(primal.trail.problem.without_objective(), primal.trail.tol, self.budget), "dual"
            )
            if bounded.decided and survey_of(bounded.trail.problem, bounded.trail).finding is not None:
                return self.infeasible(primal.suspected)
            self.attempts.guess = primal.trail, Reply("infeasible")
            return self.unproved("the problem is infeasible, or else all its points are too large for doubles")
        return self._last_resort(
            primal.trail, "the primal side could be neither reduced further nor shown to be regular"
        )

    def _last_resort(self, trail: Trail, reason: str) -> Outcome:
        """A polyhedral problem needs no Slater point, and any other at least gets a back end's guess."""
        refiner = self._refiner(trail)
        if trail.problem.cones.polyhedral or self.attempts.guess is None or self.attempts.guess[0] is not trail:
            ask_backends(trail, refiner, self.options, self.attempts, trail.problem.cones.polyhedral)
        if refiner.best is not None and self._accurate(refiner.best):
            return self.optimal(trail, refiner.best, refiner)
        return self.unproved(reason)

    def _unit(self, value: float, most: float) -> float:
        """max(1, |value|) in the user's units, unless 1 is large beside the data."""
        return max(abs(value), min(self.blank.scaling.cost, most))

    def _refiner(self, trail: Trail) -> Refiner:
        return Refiner(trail.problem, trail.tol, self.budget, lambda value: self._unit(value, 1))

    def _accurate(self, found: Bracket) -> bool:
        return found.error <= VALUE * self._unit(found.value, 10)

    def _feasible(self, trail: Trail, x: Array) -> Outcome:
        """With a constant objective every feasible point is optimal, and zero multipliers prove it."""
        solution = Solution(x, np.zeros(len(trail.problem.b)))
        return self.optimal(trail, Bracket(solution, trail.problem.offset, 0.0, Witness(solution, 1.0), None), None)

    def optimal(self, trail: Trail, found: Bracket, refiner: Refiner | None) -> Outcome:
        self.trail, scaling = trail, self.blank.scaling
        recovery = Recovery(trail, found, refiner, POINT_VALUE * self._unit(found.value, 10) - found.error)
        optimum, primal = trail.lift(found.solution), recovery.primal()
        x = (primal.solution or optimum).x
        if primal_faces := [stage.faces[-1] for stage in trail.stages if stage.finding and stage.side == "primal"]:
            x = with_exact_zeros(self.scaled, primal_faces[-1] or Face(), x)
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
        return self._checked(
            self._outcome(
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
        )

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

    def _checked(self, outcome: Outcome) -> Outcome:
        """A claim stands only if the verifier, which shares nothing with the search, accepts it."""
        verdict = verify(outcome.proof)
        if verdict and outcome.status != "optimal" and outcome.revealing_tol is None:
            return replace(
                outcome,
                revealing_tol=revealing_tol(verdict.steps[-1].gap)
                if verdict.steps[-1].gap > self.options.tol
                else None,
            )
        if verdict:
            return outcome
        proof = replace(self.blank, steps=outcome.proof.steps[: verdict.sound_steps])
        self.attempts.notes.append(f"the evidence failed its check: {verdict.failures[0]}")
        status = outcome.solver_status.removesuffix("_inaccurate") + "_inaccurate"
        duals = None if outcome.x is None else "regularized"
        return self._outcome(
            proof, solver_status=status, x=outcome.x, z=outcome.z, duals=duals, singularity_degree=None
        )

    def proved_steps(self, trail: Trail) -> Proof:
        """A proof that claims only the steps, as far as they pass the verifier."""
        proof = replace(self.blank, steps=trail.certificates())
        return replace(proof, steps=proof.steps[: verify(proof).sound_steps])

    def unproved(self, reason: str | None, solver_status: str | None = None) -> Outcome:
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

    def _outcome(self, proof: Proof, **fields: Any) -> Outcome:
        primal, attempts = self.primal, self.attempts
        if primal is not None:
            fields = {
                "singularity_degree": primal.degree,
                "slater_margin": primal.margin,
                "revealing_tol": primal.near_tol,
            } | fields
        elif proof.status == "optimal" and proof.primal_interior is not None and not self.trail.findings("primal"):
            fields.setdefault("singularity_degree", 0)
        return Outcome(
            proof,
            proof.status,
            backend=attempts.backend,
            iterations=attempts.iterations,
            notes=tuple(attempts.notes),
            **fields,
        )


def _is_feasibility(problem: ConicProblem) -> bool:
    """Then the auxiliary problem is the whole solve, unless the problem is a linear program."""
    return not problem.c.any() and problem.P is None and not (problem.cones.polyhedral and problem.A.nnz)
