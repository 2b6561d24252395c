"""Mehrotra's predictor-corrector method from an infeasible start, one step at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frcvx.arrays import Array, largest
from frcvx.cones import NonsymmetricCone
from frcvx.interior.metrics import Metric, metric_of
from frcvx.interior.newton import PathProblem, Solver
from frcvx.tolerances import EPS

_REFINEMENTS = 5
_ACCURATE = 1e-11
_SHORTEST_STEP = 1e-4
# Without eigenvalues there is no step rule: a nonsymmetric block must stay this near the central path.
_PROXIMITY, _SMALLEST_SHARE = 0.95, 0.05


@dataclass(frozen=True, eq=False)
class _Direction:
    x: Array
    y: Array
    s: Array
    z: Array
    scaled_s: Array
    scaled_z: Array


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point with `s` and `z` inside their cones. Methods raise `LinAlgError` when doubles run out."""

    problem: PathProblem
    x: Array
    y: Array
    s: Array
    z: Array
    infeasibility: float = 1.0  # the share of the starting residuals that is left

    @staticmethod
    def central(problem: PathProblem, size: float = 1.0) -> "Iterate":
        center = size * problem.cones.interior
        return Iterate(problem, np.zeros(len(problem.c)), np.zeros(len(problem.f)), center, center)

    @property
    def mu(self) -> float:
        return float(self.s @ self.z) / max(self.problem.cones.degree, 1)

    def projected(self) -> "Iterate":
        """The nearest point, in the local norm, that has no residuals. It may lie outside the cones."""
        return self._moved(self._direction(np.zeros_like(self.s), 1.0), 1.0, 1.0)

    def repaired(self, other: "Iterate") -> "Iterate":
        """As `projected`, for another point in our own norm, which needs no new factorization."""
        other.__dict__.update(_metrics=self._metrics, _solver=self._solver)
        return other.projected()

    def centered(self, removal: float = 1.0) -> "Iterate":
        """A step to the central point of the same mu, removing this share of the residuals."""
        zero = np.zeros_like(self.s)
        return self._damped(self._direction(self._target(self.mu, zero, zero), removal), removal, 0.9)

    def advanced(self, homogeneous: bool = False) -> "Iterate":
        """A `homogeneous` problem keeps its residuals in step with mu, or its iterates would run to zero."""
        zero = np.zeros_like(self.s)
        affine = self._direction(self._target(0, zero, zero), 1.0)
        step = self._longest(affine, 1.0)
        if not self.problem.cones.symmetric:
            while step > _SHORTEST_STEP and not self._moved(affine, step, 1.0)._inside():
                step *= 0.8
        gap = (self.s + step * affine.s) @ (self.z + step * affine.z) / (self.s @ self.z)
        sigma = float(np.clip(max(gap, 1 - step) ** (3 if step > 0.5 else 1.5), 0.02, 0.9))
        if not self.problem.cones.symmetric:
            sigma = max(sigma, 0.1)
        removal, weight = 1 - sigma if homogeneous else 1.0, 1.0 if step > 0.2 else step
        target = self._target(sigma * self.mu, weight * affine.scaled_s, affine.scaled_z)
        moved = self._damped(self._direction(target, removal), removal, 0.9 + 0.08 * step)
        return moved if self.problem.cones.symmetric or moved._proximity() < 0.5 else moved.centered(0.0)

    @cached_property
    def _metrics(self) -> list[Metric]:
        cones = self.problem.cones
        return [metric_of(cone, s, z) for (cone, s), (_, z) in zip(cones.batches(self.s), cones.batches(self.z))]

    @cached_property
    def _solver(self) -> Solver:
        return self.problem.factor(self._metrics)

    def _each(self, operation: Callable[..., Array], *vectors: Array) -> Array:
        parts = [
            operation(metric, *(v[span].reshape(-1, cone.dim) for v in vectors))
            for metric, (cone, span) in zip(self._metrics, self.problem.cones.spans())
        ]
        return np.concatenate([np.zeros(0), *map(np.ravel, parts)])

    def _down(self, vector: Array) -> Array:
        return self._each(lambda metric, v: metric.down(v), vector)

    def _up(self, vector: Array) -> Array:
        return self._each(lambda metric, v: metric.up(v), vector)

    def _target(self, mu: float, ds: Array, dz: Array) -> Array:
        return self._each(lambda metric, a, b: metric.target(mu, a, b), ds, dz)

    def _stationarity(self, x: Array, y: Array, z: Array) -> Array:
        problem = self.problem
        return problem.G.T @ z + problem.E.T @ y + (0 if problem.P is None else problem.P @ x)

    def _direction(self, target: Array, removal: float) -> _Direction:
        direction, error = self._refined(target, removal)
        if error > _ACCURATE and self._solver.sharpen():
            other, other_error = self._refined(target, removal)
            direction = other if other_error < error else direction
        if not (np.isfinite(direction.s).all() and np.isfinite(direction.z).all()):
            raise np.linalg.LinAlgError("the Newton direction is not finite")
        return direction

    def _refined(self, target: Array, removal: float) -> tuple[_Direction, float]:
        problem = self.problem
        wanted_x = -removal * (self._stationarity(self.x, self.y, self.z) + problem.c)
        wanted_y = removal * (problem.f - problem.E @ self.x)
        ds = removal * (problem.h - problem.G @ self.x - self.s)
        scaled_z = target - self._down(ds)
        dx, dy, dz = np.zeros_like(self.x), np.zeros_like(self.y), self._up(scaled_z)
        error, x_size = np.inf, max(largest(self.x), 1e-3)
        z_size = max(largest(self.z), 1e-3, 0 if problem.P is None else x_size)
        for attempt in range(_REFINEMENTS):
            left_x, left_y = wanted_x - self._stationarity(dx, dy, dz), wanted_y - problem.E @ dx
            previous, error = error, max(largest(left_x) / z_size, largest(left_y) / x_size)
            if (attempt and error <= 4 * EPS) or (attempt > 1 and error > previous / 4):
                break
            more_x, more_y = self._solver.solve(left_x, left_y)
            image = problem.G @ more_x
            more_z = self._down(image)
            dx, dy, ds, dz, scaled_z = dx + more_x, dy + more_y, ds - image, dz + self._up(more_z), scaled_z + more_z
        return _Direction(dx, dy, ds, dz, target - scaled_z, scaled_z), error

    def _longest(self, direction: _Direction, fraction: float) -> float:
        reach = [self._each(lambda m, v: np.array(m.reach(v)), d) for d in (direction.scaled_s, direction.scaled_z)]
        return fraction / max(float(np.max(reach, initial=0)), fraction)

    def _moved(self, direction: _Direction, step: float, removal: float) -> "Iterate":
        x, y = self.x + step * direction.x, self.y + step * direction.y
        s, z = self.s + step * direction.s, self.z + step * direction.z
        return Iterate(self.problem, x, y, s, z, self.infeasibility * (1 - step * removal))

    def _damped(self, direction: _Direction, removal: float, fraction: float) -> "Iterate":
        step = self._longest(direction, fraction)
        allowed = max(_PROXIMITY, self._proximity())
        while step > _SHORTEST_STEP:
            moved = self._moved(direction, step, removal)
            if self.problem.cones.symmetric or (moved._inside() and moved._proximity() <= allowed):
                return moved
            step *= 0.75
        raise np.linalg.LinAlgError("the steps have become too short")

    def _nonsymmetric(self) -> list[tuple[NonsymmetricCone, Array, Array]]:
        pairs = zip(self.problem.cones.batches(self.s), self.problem.cones.batches(self.z))
        return [(cone, s, z) for (cone, s), (_, z) in pairs if isinstance(cone, NonsymmetricCone)]

    def _inside(self) -> bool:
        return all(c.contains(s).all() and c.contains(z @ c.dual_map()).all() for c, s, z in self._nonsymmetric())

    def _proximity(self) -> float:
        """How far the worst nonsymmetric block is from its central path, in the local norm."""
        worst = 0.0
        for cone, s, z in self._nonsymmetric():
            mu = np.sum(s * z, axis=1, keepdims=True) / cone.degree
            gradient, root = cone.barrier(s)
            lower = np.swapaxes(np.linalg.qr(root, mode="r"), 1, 2)
            distance = np.linalg.norm(np.linalg.solve(lower, (z / mu + gradient)[:, :, None]), axis=(1, 2))
            worst = max(worst, float(distance.max()), _SMALLEST_SHARE * self.mu / max(float(mu.min()), 1e-300))
        return worst
