"""Decide whether one side of the original problem attains the optimum, and find its best point.

With no gap, the optimal points of one side are its feasible points orthogonal to a solution of the
other. So attainment is a feasibility problem on one more face, which facial reduction decides. For the
dual side this recovers the multipliers of the original problem whenever they exist.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, largest
from frcvx.budget import MemoryLimitError
from frcvx.conic.problem import ConicProblem, Solution
from frcvx.conic.restriction import restriction
from frcvx.finders.exposed_face import exposed_face
from frcvx.reduction.bracket import Bracket, mixed
from frcvx.reduction.cheap_passes import cheap_passes
from frcvx.reduction.equalities import without_dependent, without_singletons
from frcvx.reduction.minimal import by_auxiliary_problems, survey_of
from frcvx.reduction.recession import receded
from frcvx.reduction.refining import Refiner
from frcvx.reduction.trail import Stage, Trail
from frcvx.tolerances import EPS, FEASIBILITY, FEASIBILITY_PER_SIZE, LARGEST_EXACT_POINT, LARGEST_POINT, OPTIMAL_FACE

_LOOSER_GAPS = (1e2, 1e4, 1e6, np.inf)  # multiples of the promised gap at which to settle for a feasible point
_LARGEST_FACE_ERROR = 1e-7
_ATTAINED_SHARE = 1e-3
_LEAST_MU = 1e-14


@dataclass(frozen=True, eq=False)
class Recovered:
    solution: Solution | None  # feasible on the side that was asked for
    attained: bool | None
    near: bool  # its objective is within the promised gap


class Recovery:
    """The way back from a bracket of the last problem of a trail."""

    def __init__(self, trail: Trail, found: Bracket, refiner: Refiner | None, gap: float) -> None:
        self.trail, self.found, self.refiner, self.gap = trail, found, refiner, gap
        # Up to the first finding the problem is only rewritten, so the work is done just before it.
        self.base = next((k for k, stage in enumerate(trail.stages) if stage.finding), len(trail.stages))
        self.problem = trail.stages[self.base].problem if self.base < len(trail.stages) else trail.problem

    def primal(self) -> Recovered:
        return self._lifted(self._primal)

    def dual(self) -> Recovered:
        return self._lifted(self._recover("dual"))

    @cached_property
    def _primal(self) -> Recovered:
        return self._recover("primal")

    def _lifted(self, recovered: Recovered) -> Recovered:
        rewriting = replace(self.trail, stages=self.trail.stages[: self.base])
        return replace(recovered, solution=recovered.solution and rewriting.lift(recovered.solution))

    def _relaxing(self, side: str) -> list[Stage]:
        return [stage for stage in self.trail.stages if stage.finding is not None and stage.side != side]

    def _recover(self, side: str) -> Recovered:
        if not self._relaxing(side):
            return Recovered(self.trail.lift(self.found.solution, self.base), True, True)
        if all(map(_drops_whole_blocks, self._relaxing(side))):
            solution = receded(self.trail, self.found.solution, side, self.base)
            if self._gap(solution, side) <= self.gap:
                return Recovered(solution, True, True)
        try:
            attained, solution = self._optimal_point() if side == "primal" else self._optimal_multipliers()
        except MemoryLimitError:
            attained, solution = None, None
        if attained and self._gap(solution, side) <= self.gap:
            return Recovered(solution, True, True)
        near = self._approach(side, False if attained is False else None)
        if attained and near.solution is not None and self._gap(near.solution, side) <= _ATTAINED_SHARE * self.gap:
            # On a large face the optimal point that was found may be too rough, and this one stands in for it.
            return replace(near, attained=True)
        return near

    def _gap(self, solution: Solution | None, side: str) -> float:
        """How far this side's objective is from the optimum; infinite where it is not feasible."""
        if solution is None:
            return np.inf
        problem = self.problem
        if side == "primal":
            vector, cost, violation, value = (
                solution.x,
                problem.c,
                problem.violation(solution.x),
                problem.value(solution.x),
            )
        else:
            vector, cost, violation, value = (
                solution.z,
                problem.b,
                problem.dual_violation(solution),
                problem.dual_value(solution),
            )
        size = largest(vector)
        if (
            size > (LARGEST_POINT if violation > 0 else LARGEST_EXACT_POINT)
            or violation > FEASIBILITY + min(100 * max(EPS, self.trail.problem.noise), FEASIBILITY_PER_SIZE) * size
        ):
            return np.inf
        return abs(value - self.found.value) + EPS * float(np.abs(cost) @ np.abs(vector))

    def _slater_point(self, side: str) -> Solution | None:
        """A polyhedral problem is solved without one, so it may have to be looked for now."""
        witness, problem = self.found.primal if side == "primal" else self.found.dual, self.trail.problem
        if witness is not None:
            return witness.point
        if side == "primal" or not problem.cones.dim:
            return None
        try:
            point = survey_of(problem.dual, self.trail).slater_point
        except MemoryLimitError:
            return None
        return None if point is None else problem.multipliers_from_dual(point)

    def _approach(self, side: str, attained: bool | None) -> Recovered:
        """The more of the Slater point is mixed in, the less far the result has to recede."""
        problem, found = self.trail.problem, self.found
        center = self._slater_point(side) or found.solution
        span = abs((problem.value(center.x) if side == "primal" else problem.dual_value(center)) - found.value)
        for factor in (0.5, *_LOOSER_GAPS):
            share = min(1.0, factor * self.gap / span) if span else 1.0
            solution = receded(self.trail, mixed(found.solution, center, share), side, self.base)
            if np.isfinite(gap := self._gap(solution, side)):
                return Recovered(solution, attained, gap <= self.gap)
            if share == 1:
                break
        return Recovered(None, attained, False)

    @cached_property
    def _sharp(self) -> tuple[Solution, float] | None:
        sharp = (self.found.solution, 0.0) if self.refiner is None else self.refiner.sharp()
        return sharp if sharp is not None and sharp[1] <= OPTIMAL_FACE else None

    def _optimal_point(self) -> tuple[bool | None, Solution | None]:
        if self._sharp is None:
            return None, None
        stage = self._relaxing("primal")[0]
        until = self.trail.stages.index(stage)
        problem, optimum = stage.problem, self.trail.lift(self._sharp[0], until)
        attained, x = self._orthogonal_point(_with_gradient_fixed(problem, optimum.x), problem.dual_slack(optimum))
        before = replace(self.trail, stages=self.trail.stages[:until])
        return attained, None if x is None else before.lift(Solution(x, optimum.z), self.base)

    def _optimal_multipliers(self) -> tuple[bool | None, Solution | None]:
        if self._sharp is None or not self._primal.attained:
            return None, None
        if all(map(_drops_whole_blocks, self._relaxing("primal"))):
            optimum = receded(self.trail, self._sharp[0], "primal", self.base)
        else:
            optimum = self._primal.solution
        if optimum is None:
            return None, None
        problem = (
            self.problem
            if self.problem.P is None
            else replace(self.problem, c=self.problem.gradient(optimum.x), P=None)
        )
        slack = problem.cones.inverse_dual_map @ problem.slack(optimum.x)
        attained, point = self._orthogonal_point(problem.dual, np.roll(slack, -problem.rows.dim))
        return attained, None if point is None else Solution(optimum.x, problem.multipliers_from_dual(point).z)

    def _orthogonal_point(self, problem: ConicProblem, partner: Array) -> tuple[bool | None, Array | None]:
        """Whether a feasible point has a slack orthogonal to the nearly optimal `partner`, and one such."""
        assert self._sharp is not None
        size, mu = max(1.0, largest(partner)), max(self._sharp[1], _LEAST_MU)
        found = self._point_on_face(problem, partner / size, mu)
        if found[0] is None and size > 10 and mu > 10 * _LEAST_MU:
            # Scaling the partner down scaled its products with the slack too, so finer values can be read.
            return self._point_on_face(problem, partner / size, max(mu / size, _LEAST_MU))
        return found

    def _point_on_face(self, problem: ConicProblem, partner: Array, mu: float) -> tuple[bool | None, Array | None]:
        trail = self.trail
        # Values near the root of mu belong to pairs that are not strictly complementary.
        face, gap = exposed_face(problem.cones, partner, 1.0, 0.0, 30 * np.sqrt(mu))
        wider = exposed_face(problem.cones, partner, 1.0, 0.0, np.sqrt(mu) / 30)[0]
        strict = face.cones(problem.cones).dim == wider.cones(problem.cones).dim
        error = max(OPTIMAL_FACE, mu / gap, 0 if strict else _LARGEST_FACE_ERROR)
        if error > _LARGEST_FACE_ERROR:
            return None, None
        substitution = restriction(problem.without_objective(), face, "primal", error)
        quiet = replace(trail.budget, verbose=False)  # its verdicts are not about the user's problem
        inner = Trail.start(substitution.apply(trail.tol, trail.budget), trail.tol, quiet)
        inner = cheap_passes(without_dependent(without_singletons(inner, "primal"), "primal"), "primal")
        result = by_auxiliary_problems(inner, "primal")
        if result.interior is None:
            return (False if result.trail.refuted else None), None
        return True, substitution.variables @ result.trail.lift_point(result.interior)


def _drops_whole_blocks(stage: Stage) -> bool:
    """Then any point of the relaxation recedes into the cone in a finite distance."""
    assert stage.finding is not None
    faces = [link.face for link in stage.finding.links if link.face is not None]
    return all(np.all(face.ray < 0) and not any(basis.size for basis in face.bases.values()) for face in faces)


def _with_gradient_fixed(problem: ConicProblem, x: Array) -> ConicProblem:
    """All optimal points share P x."""
    if problem.P is None:
        return problem
    rows = sp.csr_array(problem.P)[problem.curved]
    return replace(problem, A=sp.vstack([rows, problem.A], format="csr"), b=np.r_[rows @ x, problem.b])
