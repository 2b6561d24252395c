"""The half line. An orthant is a batch of them."""

from dataclasses import dataclass

import numpy as np

from frcvx.arrays import Array
from frcvx.cones.base import Cone


@dataclass(frozen=True)
class Nonnegative(Cone):
    @property
    def dim(self) -> int:
        return 1

    @property
    def degree(self) -> int:
        return 1

    def interior(self) -> Array:
        return np.ones(1)

    def margin(self, points: Array) -> Array:
        return points[:, 0]

    def axes(self) -> Array:
        return np.ones((1, 1))

    def __str__(self) -> str:
        return "nonnegative"
