"""The power cone {(x, z) : prod x_i^alpha_i >= |z|, x >= 0}, in any dimension."""

from dataclasses import dataclass

import numpy as np

from frcvx.arrays import Array, Sparse, diagonal
from frcvx.cones.base import Exposure, NonsymmetricCone


@dataclass(frozen=True)
class Power(NonsymmetricCone):
    alpha: tuple[float, ...]

    @property
    def dim(self) -> int:
        return len(self.alpha) + 1

    @property
    def degree(self) -> int:
        return self.dim

    def interior(self) -> Array:
        return np.r_[np.sqrt(1 + np.array(self.alpha)), 0.0]

    def _mean(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.exp(np.log(points[..., :-1]) @ np.array(self.alpha))

    def contains(self, points: Array) -> Array:
        return self._mean(points) > np.abs(points[:, -1])

    def dual_map(self) -> Sparse:
        return diagonal(1 / np.r_[self.alpha, 1.0])

    def axes(self) -> Array:
        return np.eye(self.dim - 1, self.dim)

    def barrier(self, points: Array) -> tuple[Array, Array]:
        """Of -log(g - z) - log(g + z) - sum (1 - alpha_i) log x_i, with g the weighted geometric mean."""
        alpha, n = np.array(self.alpha), self.dim - 1
        x, z, mean = points[:, :-1], points[:, -1], self._mean(points)
        root = np.zeros((len(points), 2 * n + 2, self.dim))
        for row, sign in enumerate((-1, 1)):
            root[:, row, :n], root[:, row, n] = mean[:, None] * alpha / x, sign
            root[:, row] /= (mean + sign * z)[:, None]
        bend = np.sqrt(mean / (mean - z) + mean / (mean + z))
        centered = np.sqrt(alpha)[:, None] * (np.eye(n) - alpha)
        root[:, 2 : n + 2, :n] = bend[:, None, None] * centered / x[:, None]
        root[:, n + 2 :, :n] = np.diag(np.sqrt(1 - alpha)) / x[:, None]
        gradient = -root[:, 0] - root[:, 1]
        gradient[:, :n] -= (1 - alpha) / x
        return gradient, root

    def spectrum(self, duals: Array) -> Array:
        return np.column_stack([np.abs(duals[:, :-1]), self.margin(duals / np.r_[self.alpha, 1.0])])

    def exposure(self, duals: Array, held: Array) -> Exposure | None:
        if held[-1]:
            return self._origin_only()
        if held[:-1].all():
            rays = np.column_stack([np.array(self.alpha) / np.abs(duals[:, :-1]), -duals[:, -1]])
            rays[:, -1] = np.copysign(self._mean(rays), rays[:, -1])
            return Exposure(tangent=rays)
        if not held.any():
            return None
        return Exposure(signs=np.r_[~held[:-1], False].astype(float), positive=held)

    def boundary(self, point: Array) -> tuple[Array, Array, Array]:
        alpha, x = np.array(self.alpha), np.maximum(point[:-1], 1e-100)
        mean, sign = self._mean(np.r_[x, 0]), np.copysign(1, point[-1])
        hessian = np.zeros((self.dim, self.dim))
        hessian[:-1, :-1] = mean * (np.outer(alpha, alpha) - np.diag(alpha)) / np.outer(x, x)
        return np.r_[x, sign * mean], np.r_[mean * alpha / x, -sign], hessian

    def __str__(self) -> str:
        return f"power({self.dim})"
