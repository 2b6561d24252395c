"""The exponential cone: the closure of {(x, y, z) : y exp(x / y) <= z, y > 0}."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, Sparse
from frcvx.cones.base import Exposure, NonsymmetricCone

# The fixed point of the negated barrier gradient.
_CENTER = np.array([-0.8278383990656786, 0.8051020015847954, 1.290927709856958])
_DUAL_MAP = np.array([[1.0, -1, 0], [-1, 0, 0], [0, 0, 1]])
_LARGEST_EXPONENT = 300.0


@dataclass(frozen=True)
class Exponential(NonsymmetricCone):
    @property
    def dim(self) -> int:
        return 3

    @property
    def degree(self) -> int:
        return 3

    def interior(self) -> Array:
        return _CENTER

    def contains(self, points: Array) -> Array:
        x, y, z = points.T
        with np.errstate(all="ignore"):
            return (y > 0) & (z > 0) & (y * np.log(z / y) > x)

    def dual_map(self) -> Sparse:
        return sp.csc_array(_DUAL_MAP)

    def inverse_dual_map(self) -> Sparse:
        return sp.csc_array(np.array([[0.0, -1, 0], [-1, -1, 0], [0, 0, 1]]))

    def axes(self) -> Array:
        return np.array([[0.0, 1, 0], [0, 0, 1], [-1, -1, 1]])

    def barrier(self, points: Array) -> tuple[Array, Array]:
        """Of -log(y log(z / y) - x) - log y - log z."""
        x, y, z = points.T
        logarithm = np.log(z / y)
        gap = y * logarithm - x
        root = np.zeros((len(points), 4, 3))
        root[:, 0] = np.column_stack([-np.ones_like(x), logarithm - 1, y / z]) / gap[:, None]
        root[:, 1, 1], root[:, 2, 2] = 1 / y, 1 / z
        root[:, 3] = (root[:, 1] - root[:, 2]) * np.sqrt(y / gap)[:, None]
        return -root[:, :3].sum(axis=1), root

    def spectrum(self, duals: Array) -> Array:
        return np.column_stack([np.abs(duals), self.margin(duals @ _DUAL_MAP)])

    def exposure(self, duals: Array, held: Array) -> Exposure | None:
        if held[3]:
            return self._origin_only()
        if held[0] and np.all(duals[:, 0] < 0):
            ratio = np.clip(1 - duals[:, 1] / duals[:, 0], -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
            return Exposure(tangent=np.column_stack([ratio, np.ones_like(ratio), np.exp(ratio)]))
        if not held[1:3].any():
            return None
        # No vector exposes the ray (0, 0, 1): it takes this flat face first, and then a second step.
        return Exposure(signs=np.array([-1.0, 0, 0 if held[2] else 1]), positive=np.r_[False, held[1:3]])

    def boundary(self, point: Array) -> tuple[Array, Array, Array]:
        tiny = np.exp(-_LARGEST_EXPONENT)
        y, z = np.maximum(point[1:], tiny)
        # Take the ratio from the larger of x and z, which is the better determined.
        ratio = np.log(z / y) if z > y else max(point[0] / y, -_LARGEST_EXPONENT)
        ratio = min(ratio, _LARGEST_EXPONENT)
        z = y * np.exp(ratio)
        bend = np.array([0, 1 / y, -1 / z])
        return np.array([y * ratio, y, z]), np.array([-1, ratio - 1, y / z]), -y * np.outer(bend, bend)

    def __str__(self) -> str:
        return "exponential"
