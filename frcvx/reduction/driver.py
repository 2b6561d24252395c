"""The complete logic of Permenter, Friberg and Andersen.

Primal reduction keeps the feasible set. Once the primal side has a Slater point there is no gap, so dual
reduction keeps the value, and an infeasible dual means that the problem is unbounded.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from frcvx.arrays import Array
from frcvx.backends.handover import decomposes_cheaply, is_expensive
from frcvx.backends.interface import Reply
from frcvx.budget import Budget, MemoryLimitError, TimeLimitError
from frcvx.cones import ConeProduct
from frcvx.conic.boosting import boosted
from frcvx.conic.problem import ConicProblem, Solution
from frcvx.finders.auxiliary.minimal_face import METHOD as AUXILIARY
from frcvx.options import Options
from frcvx.outcome import Outcome
from frcvx.reduction.bracket import Bracket, Witness, dual_witness, primal_witness
from frcvx.reduction.cheap_passes import cheap_passes
from frcvx.reduction.claims import Claims
from frcvx.reduction.loose_bounds import out_to_the_bounds, restored, tightened
from frcvx.reduction.minimal import Regularized, regularize_side, survey_of
from frcvx.reduction.refining import Refiner
from frcvx.reduction.refutation import lacks_far_points, standing
from frcvx.reduction.regular_solve import ask_backends, decomposed_slater_point
from frcvx.reduction.reuse import with_earlier_face
from frcvx.reduction.second_opinion import other_scaling, overrules
from frcvx.reduction.thinness import thin_sides
from frcvx.reduction.trail import Trail
from frcvx.tolerances import EPS

_BOOSTS = 3
_LARGE_UNITS = 2.0**-6  # a row that is scaled down this much has its residual magnified for the user


def solve_conic(
    problem: ConicProblem, options: Options, budget: Budget, want_duals: bool = True, earlier: Outcome | None = None
) -> Outcome:
    """Solve a flat continuous problem. Limits and failures give an outcome that claims nothing.

    `earlier` is the outcome for other data of the same shape, whose face may still hold.
    """
    run = Run(problem, options, budget, want_duals)
    outcome = _in_one_scaling(run, problem, earlier)
    candidates = chain(out_to_the_bounds(run.scaled, run.blank.scaling), run.other_scalings)
    if (scaling := other_scaling(outcome, candidates)) is None:
        return outcome
    budget.say("trying another scaling")
    second = _in_one_scaling(Run(problem, options, budget, want_duals, scaling), problem, None)
    return second if overrules(second, outcome) else replace(outcome, seconds=second.seconds)


def _in_one_scaling(run: "Run", problem: ConicProblem, earlier: Outcome | None) -> Outcome:
    options, budget, want_duals = run.options, run.budget, run.want_duals
    if (trial := tightened(run.blank.problem, run.scaled)) is not None:
        budget.say(f"{len(trial[1])} loose bounds are tightened on trial")
        outcome = restored(_guarded(Run(trial[0], options, budget, want_duals), earlier), run.blank.problem, trial[1])
        if outcome is not None:
            return replace(outcome, proof=replace(outcome.proof, swept=run.blank.swept))
    outcome, row_map = _guarded(run, earlier), None
    # A solution may be far larger than the data. Then a back end's last point shows how to even out the cones.
    latest, boosted_problem = outcome, problem
    for _ in range(_BOOSTS):
        if latest.status != "unknown" or latest.solver_status == "user_limit" or run.attempts.last_point is None:
            break
        trail, solution = run.attempts.last_point
        if (change := boosted(boosted_problem, run.blank.scaling.undo(trail.lift(solution)).x)) is None:
            break
        budget.say("evening out the cones at the last point")
        boosted_problem, row_map = change[0], change[1] if row_map is None else change[1] @ row_map
        latest = _guarded(run := Run(boosted_problem, options, budget, want_duals), None)
        if latest.status == "optimal":
            return replace(latest, z=row_map.T @ latest.z)
    return outcome


def _guarded(run: "Run", earlier: Outcome | None) -> Outcome:
    try:
        with np.errstate(all="ignore"):
            outcome = run.solve(earlier)
    except TimeLimitError as error:
        outcome = run.unproved(str(error), "user_limit")
    except (MemoryLimitError, MemoryError, np.linalg.LinAlgError) as error:
        outcome = run.unproved(str(error) or "the machine ran out of memory")
    return replace(outcome, seconds=run.budget.elapsed())


class Run(Claims):
    def start(self) -> Trail:
        self.trail = Trail.start(self.scaled, self.options.tol, self.budget)
        return self.trail

    def solve(self, earlier: Outcome | None = None) -> Outcome:
        strategy, trail, outcome = self.options.strategy, self.start(), None
        if strategy != "minimal":
            if earlier is not None:
                self.trail = with_earlier_face(trail, self.blank, earlier)
            outcome = self._on_demand()
            if outcome is not None and (outcome.status != "unknown" or strategy == "cheap"):
                return outcome
            if strategy == "cheap":
                return self.unproved('strategy="cheap" solves no auxiliary problem; try "auto"')
        # After a claim that failed its check, the steps behind it are not to be built on.
        failed = outcome is not None
        outcome = outcome or self._through_minimal_faces(self.trail)
        cheap_steps = any(stage.finding and stage.finding.method != AUXILIARY for stage in self.trail.stages)
        if outcome.status != "unknown" or not (cheap_steps or failed):
            return outcome
        # The errors of cheap steps cannot be polished away, but those of one whole chain can. And data
        # that were taken for exact may have been rounded by a substitution.
        self.attempts.notes.append("starting again with exact cheap steps only")
        noise = EPS if cheap_steps and not self.trail.problem.noise else 0
        second = self._through_minimal_faces(
            replace(trail, problem=replace(trail.problem, noise=noise), exhausted=set()), True
        )
        return second if second.status != "unknown" else replace(outcome, notes=second.notes)

    def _on_demand(self) -> Outcome | None:
        """Solve after the quick scans, and again if the costlier passes then find something."""
        solved, was_large = None, False
        for thorough in [True] if self.options.strategy == "cheap" else [False, True]:
            self.trail = trail = cheap_passes(self.trail, "primal", thorough and not self.attempts.primal_is_regular)
            if trail.refuted:
                return self._refuted(trail)
            if not thorough and (was_large := is_expensive(trail.problem)) and not decomposes_cheaply(trail.problem):
                continue
            relaxed = cheap_passes(trail, "dual", thorough)
            # A curved face hints at more, so it goes to the auxiliary problem unless that is costly.
            if solved is None or (
                relaxed.problem.cones.dim < solved.dim
                and (was_large or _curved(relaxed.problem.cones) == _curved(solved))
            ):
                solved, outcome = relaxed.problem.cones, self._on_trial(trail, relaxed)
                if outcome is not None:
                    return outcome
        return None

    def _on_trial(self, trail: Trail, relaxed: Trail) -> Outcome | None:
        """The dual steps that lead to `relaxed` stand only if the primal side proves regular."""
        if _is_feasibility(trail.problem):
            if (point := decomposed_slater_point(trail, self.options, self.attempts)) is not None:
                return self._feasible(trail, point)
        elif not relaxed.refuted:
            refiner = self._refiner(relaxed)
            relaxed = ask_backends(relaxed, refiner, self.options, self.attempts, False)
            if refiner.best is not None and self.is_accurate(refiner.best):
                if self.want_duals:
                    self.primal, self.dual = thin_sides(relaxed, refiner.best.solution)
                return self.optimal(relaxed, refiner.best, refiner)
        if relaxed.refuted and (stage := relaxed.stages[-1]).side == "primal":
            assert stage.finding is not None
            # A Farkas vector of the relaxation is one of the problem itself.
            link = stage.finding.links[0]
            z = relaxed.lift(Solution(np.zeros(len(relaxed.problem.c)), link.multipliers), len(trail.stages), 0.0).z
            finding = replace(stage.finding, links=(replace(link, multipliers=z),))
            return self._refuted(trail.reduced(finding, "primal"))
        if relaxed.refuted or (self.options.strategy == "cheap" and _is_feasibility(trail.problem)):
            found = survey_of(trail.problem, trail, persistent=False)
            if found.finding is not None and found.finding.links[0].face is None and not found.doubtful:
                return self._refuted(trail.reduced(found.finding, "primal"))
            if found.slater_point is not None:
                self.primal = Regularized(trail, found.interior, found.margin, None if trail.findings("primal") else 0)
                return self._refuted(relaxed) if relaxed.refuted else self._feasible(trail, found.slater_point)
        return None

    def _through_minimal_faces(self, trail: Trail, exact_only: bool = False) -> Outcome:
        counting = self.options.strategy == "minimal"
        self.primal = primal = regularize_side(trail, "primal", counting, exact_only)
        self.trail = trail = primal.trail
        if trail.refuted:
            if (verdict := standing(trail)) != "overruled":
                return self._refuted(trail, verdict)
            self.trail = trail = replace(trail, stages=trail.stages[:-1])
            self.primal = primal = Regularized(trail)
        if primal.interior is not None and _is_constant(trail.problem):
            return self._feasible(trail, primal.interior)
        self.dual = dual = regularize_side(trail, "dual", counting)
        relaxed, inner = dual.trail, primal.interior
        if inner is not None and relaxed.refuted:
            return self._refuted(relaxed)
        if inner is not None and dual.suspected is not None:
            if lacks_far_points(relaxed.problem.dual, relaxed):
                return self._refuted(dual.suspected)
            self.attempts.guess = relaxed, Reply("unbounded")
            return self.unproved("the problem is unbounded, or else its optimum is too large for doubles")
        if relaxed is not trail and not relaxed.refuted:
            inner = survey_of(relaxed.problem, relaxed).slater_point
        if primal.interior is None:
            # Its Slater points may be too large for doubles. Dual steps bring them into view.
            if inner is None:
                return self._undecided(primal)
            self.primal = replace(primal, degree=None if trail.findings("primal") else 0, near_tol=None)
        self.trail = relaxed
        if inner is not None and _is_constant(relaxed.problem):
            return self._feasible(relaxed, inner)
        return self._regular(relaxed, inner, dual.interior)

    def _regular(self, trail: Trail, primal_point: Array | None, dual_point: Array | None) -> Outcome:
        problem, refiner = trail.problem, self._refiner(trail)
        if primal_point is not None:
            refiner.primal = primal_witness(problem, primal_point, trail.tol)
        if dual_point is not None:
            refiner.dual = dual_witness(problem, problem.multipliers_from_dual(dual_point), trail.tol)
        ask_backends(trail, refiner, self.options, self.attempts, True)
        if refiner.best is None:
            return self.unproved("no solution of the reduced problem could be bracketed")
        if self.is_accurate(refiner.best):
            return self.optimal(trail, refiner.best, refiner)
        self.attempts.guess = trail, Reply("optimal", refiner.best.solution)
        return self.unproved(f"the value is known only to within {refiner.best.error / self.blank.scaling.cost:.1e}")

    def _undecided(self, primal: Regularized) -> Outcome:
        trail = primal.trail
        if primal.suspected is not None:
            if lacks_far_points(trail.problem, trail):
                return self._refuted(primal.suspected)
            self.attempts.guess = trail, Reply("infeasible")
            return self.unproved("the problem is infeasible, or else all its points are too large for doubles")
        # A polyhedral problem needs no Slater point, and any other at least gets a back end's guess.
        refiner, polyhedral = self._refiner(trail), trail.problem.cones.polyhedral
        if polyhedral or self.attempts.guess is None or self.attempts.guess[0] is not trail:
            ask_backends(trail, refiner, self.options, self.attempts, polyhedral)
        if refiner.best is not None and self.is_accurate(refiner.best):
            return self.optimal(trail, refiner.best, refiner)
        return self.unproved("the primal side could be neither reduced further nor shown to be regular")

    def _refuted(self, trail: Trail, verdict: str | None = None) -> Outcome:
        """Infeasible or unbounded, by the side on which the trail ends."""
        stage = trail.stages[-1]
        status = "infeasible" if stage.side == "primal" else "unbounded"
        if (verdict or standing(trail)) != "stands":
            self.trail = replace(trail, stages=trail.stages[:-1])
            self.attempts.guess = None
            return self.unproved(f"the problem looks {status}, but may have solutions that are too large for doubles")
        return self.infeasible(trail) if stage.side == "primal" else self.unbounded(trail)

    def _refiner(self, trail: Trail) -> Refiner:
        exacting = bool(np.any(self.blank.scaling.rows < _LARGE_UNITS))
        return Refiner(trail.problem, trail.tol, self.budget, lambda value: self.unit(value, 1), exacting)

    def _feasible(self, trail: Trail, x: Array) -> Outcome:
        """With a constant objective every feasible point is optimal, and zero multipliers prove it."""
        solution = Solution(x, np.zeros(len(trail.problem.b)))
        return self.optimal(trail, Bracket(solution, trail.problem.offset, 0.0, Witness(solution, 1.0), None), None)


def _curved(cones: ConeProduct) -> int:
    return cones.dim - len(cones.linear)


def _is_constant(problem: ConicProblem) -> bool:
    return not problem.c.any() and problem.P is None


def _is_feasibility(problem: ConicProblem) -> bool:
    """Then the auxiliary problem is the whole solve, unless the problem is a linear program."""
    return _is_constant(problem) and not (problem.cones.polyhedral and problem.A.nnz)
