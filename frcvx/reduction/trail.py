"""The steps that lead from the scaled problem to the current one."""

from dataclasses import dataclass, field, replace

import numpy as np

from frcvx.arrays import Array, largest
from frcvx.budget import Budget
from frcvx.certificates.proof import Certificate
from frcvx.cones.face import Face
from frcvx.conic.problem import ConicProblem, Solution
from frcvx.conic.restriction import restriction
from frcvx.conic.substitution import Substitution
from frcvx.conic.variable_cones import absorption, variable_rows
from frcvx.finders.finding import Finding


def side_of(problem: ConicProblem, side: str) -> ConicProblem:
    """The problem whose primal side is this side."""
    return problem if side == "primal" else problem.dual


@dataclass(frozen=True, eq=False)
class Stage:
    """A substitution, with the finding that justifies it if it is no mere rewriting."""

    problem: ConicProblem
    substitution: Substitution | None  # None after a proof of infeasibility
    side: str = "primal"
    finding: Finding | None = None
    faces: tuple[Face | None, ...] = ()  # after each link, as faces of the first problem
    seconds: float = 0.0

    def direction(self, multipliers: Array) -> Solution:
        """A certificate as a direction in which the other side of `problem` recedes."""
        if self.side == "primal":
            return Solution(np.zeros(len(self.problem.c)), multipliers)
        return Solution(self.problem.point_from_dual(multipliers), np.zeros(len(self.problem.b)))


@dataclass(frozen=True, eq=False)
class Trail:
    problem: ConicProblem
    tol: float
    budget: Budget
    origin: Array  # for each cone coordinate, where it is in the first problem
    stages: tuple[Stage, ...] = ()
    face: Face = field(default_factory=Face)
    exhausted: set[tuple[str, object]] = field(default_factory=set)  # the sides and finders with nothing on `problem`

    @staticmethod
    def start(problem: ConicProblem, tol: float, budget: Budget) -> "Trail":
        trail = Trail(problem, tol, budget, np.arange(problem.cones.dim))
        if not problem.columns.dim and len((own := variable_rows(problem)).rows):
            return trail.rewritten(absorption(problem, own))
        return trail

    @property
    def refuted(self) -> bool:
        """The last step proved its side infeasible."""
        return bool(self.stages) and self.stages[-1].substitution is None

    @property
    def primal_face(self) -> Face:
        faces = [face for stage in self.stages if stage.side == "primal" for face in stage.faces if face is not None]
        return faces[-1] if faces else Face()

    def findings(self, side: str) -> list[Finding]:
        return [stage.finding for stage in self.stages if stage.finding is not None and stage.side == side]

    def rewritten(self, substitution: Substitution) -> "Trail":
        return self._after(Stage(self.problem, substitution), self.face)

    def reduced(self, finding: Finding, side: str, seconds: float = 0.0) -> "Trail":
        rows = self.problem.rows.dim
        origin = self.origin if side == "primal" else np.r_[self.origin[rows:], self.origin[:rows]]
        faces = tuple(None if link.face is None else self.face.refined(link.face, origin) for link in finding.links)
        stage, last = Stage(self.problem, None, side, finding, faces, seconds), finding.links[-1].face
        if last is None or faces[-1] is None:
            self.budget.say(f"{finding.method}: the {side} side is infeasible")
            return replace(self, stages=(*self.stages, stage))
        trail = self._after(
            replace(stage, substitution=restriction(self.problem, last, side, finding.error)), faces[-1]
        )
        self.budget.say(
            f"{finding.method}, {side} side: {self.problem.cones.dim} -> {trail.problem.cones.dim} coordinates"
        )
        return trail

    def _after(self, stage: Stage, face: Face) -> "Trail":
        assert stage.substitution is not None
        problem = stage.substitution.apply(self.tol, self.budget)
        origin = self.origin[stage.substitution.source]
        return replace(self, problem=problem, origin=origin, stages=(*self.stages, stage), face=face, exhausted=set())

    def lift(self, solution: Solution, until: int = 0, tau: float = 1.0) -> Solution:
        """To the problem before stage `until`. It stays feasible only as far as no step relaxed it."""
        for stage in reversed(self.stages[until:]):
            if stage.substitution is not None:
                solution = stage.substitution.undo(solution, tau)
        return solution

    def lift_point(self, x: Array, until: int = 0) -> Array:
        return self.lift(Solution(x, np.zeros(len(self.problem.b))), until).x

    def certificates(self) -> tuple[Certificate, ...]:
        """All certificates in the coordinates of the first problem, lifted together in one pass."""
        batch = Solution(np.zeros((len(self.problem.c), 0)), np.zeros((len(self.problem.b), 0)))
        for stage in reversed(self.stages):
            if stage.substitution is not None:
                batch = stage.substitution.undo(batch, 0.0)
            if stage.finding is not None:
                own = [stage.direction(link.multipliers) for link in stage.finding.links]
                x = np.column_stack([*(d.x for d in own), batch.x]) if stage.side == "dual" else batch.x
                z = np.column_stack([*(d.z for d in own), batch.z]) if stage.side == "primal" else batch.z
                batch = Solution(x, z)
        vectors, result = {"primal": iter(batch.z.T), "dual": iter(batch.x.T)}, []
        for stage in self.stages:
            for face in stage.faces:
                assert stage.finding is not None
                vector = next(vectors[stage.side])
                vector = vector / 2.0 ** np.floor(np.log2(largest(vector)))
                result.append(
                    Certificate(stage.side, stage.finding.method, vector, face, stage.seconds / len(stage.faces))
                )
        return tuple(result)
