"""The second-order cone {(t, x) : ||x|| <= t}."""

from dataclasses import dataclass

import numpy as np

from frcvx.arrays import Array
from frcvx.cones.base import CurvedCone, Exposure

_MOST_AXES = 8  # long cones offer their head alone, which keeps the linear relaxation sparse


@dataclass(frozen=True)
class SecondOrder(CurvedCone):
    size: int

    @property
    def dim(self) -> int:
        return self.size

    @property
    def degree(self) -> int:
        return 1

    def interior(self) -> Array:
        return np.eye(1, self.size)[0]

    def margin(self, points: Array) -> Array:
        return points[:, 0] - np.linalg.norm(points[:, 1:], axis=1)

    def axes(self) -> Array:
        # CVXPY writes a rotated cone as (u + v, u - v, w), so t +- x[0] are its two heads.
        tails = np.eye(self.size - 1 if self.size <= _MOST_AXES else 1, self.size, 1)
        return self.interior() + np.vstack([np.zeros(self.size), tails, -tails])

    def spectrum(self, duals: Array) -> Array:
        radius = np.linalg.norm(duals[:, 1:], axis=1)
        return np.column_stack([duals[:, 0] + radius, duals[:, 0] - radius])

    def exposure(self, duals: Array, held: Array) -> Exposure | None:
        if held[1]:
            return self._origin_only()
        rays = np.column_stack([np.linalg.norm(duals[:, 1:], axis=1), -duals[:, 1:]])
        return Exposure(tangent=rays) if held[0] and rays[:, 0].all() else None

    def boundary(self, point: Array) -> tuple[Array, Array, Array]:
        radius = np.linalg.norm(point[1:])
        direction = point[1:] / radius
        hessian = np.zeros((self.size, self.size))
        hessian[1:, 1:] = (np.outer(direction, direction) - np.eye(self.size - 1)) / radius
        return np.r_[radius, point[1:]], np.r_[1.0, -direction], hessian

    def __str__(self) -> str:
        return f"second-order({self.size})"
