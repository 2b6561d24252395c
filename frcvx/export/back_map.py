"""The map from a solution of a reduced file to one of the original file, as plain data."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, Sparse
from frcvx.cones import ConeProduct, Semidefinite
from frcvx.conic.linear_map import LinearMap
from frcvx.conic.problem import ConicProblem


@dataclass(frozen=True, eq=False)
class AffineMap:
    linear: LinearMap
    shift: Array

    @staticmethod
    def of(matrix: Sparse, shift: Array | None = None) -> "AffineMap":
        return AffineMap(LinearMap(sp.csc_array(matrix)), np.zeros(matrix.shape[0]) if shift is None else shift)

    def __call__(self, point: Array) -> Array:
        return self.linear @ point + self.shift


def applied(maps: Iterable[AffineMap], point: Array) -> Array:
    for each in maps:
        point = each(point)
    return point


def merged(maps: Iterable[AffineMap]) -> tuple[AffineMap, ...]:
    """The same composition, with neighbouring sparse maps multiplied out. Congruences stay factored."""
    result: list[AffineMap] = []
    for each in maps:
        if result and not result[-1].linear.congruences and not each.linear.congruences:
            inner = result.pop()
            each = AffineMap.of(each.linear.sparse @ inner.linear.sparse, each(inner.shift))
        result.append(each)
    return tuple(result)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A superset of the feasible slacks s, in which only some of the conditions of the cones are kept."""

    released: Array  # the first coordinates of the blocks that give way to `inequalities`
    inequalities: Sparse  # G s >= 0
    bases: dict[int, Array]  # V'SV is semidefinite, for the matrix block S that begins at each coordinate

    def margin(self, cones: ConeProduct, slack: Array) -> float:
        whole = ~np.isin(cones.block_starts, np.r_[self.released, list(self.bases)])[cones.block_of]
        margins = [np.array([np.inf]), self.inequalities @ slack]
        for cone, span in cones.spans():
            if whole[span].any():
                margins.append(cone.margin(slack[span][whole[span]].reshape(-1, cone.dim)))
        for start, basis in self.bases.items():
            block = Semidefinite(len(basis))
            margins.append(np.linalg.eigvalsh(basis.T @ block.unpack(slack[start : start + block.dim]) @ basis))
        return float(np.concatenate(margins).min())


@dataclass(frozen=True, eq=False)
class Push:
    """A direction of no cost that leads from the interior of `relaxation` into the next tighter one."""

    direction: Array
    relaxation: Relaxation


@dataclass(frozen=True, eq=False)
class FileLayout:
    """What a solution of the reduced file lists."""

    format: str
    dual: bool  # the multipliers of the file's constraints, and not its variables
    size: int
    blocks: tuple[int, ...] = ()  # of an SDPA file; diagonal blocks are negative


@dataclass(frozen=True, eq=False)
class BackMap:
    status: str  # "regular", "partial", "infeasible" or "unbounded"
    layout: FileLayout
    original: ConicProblem  # flat, in the user's units
    maximize: bool
    variables: Sparse  # from the x of `original` to the variables of the original file
    maps: tuple[AffineMap, ...]  # from a solution of the reduced file to x
    slack_scale: Array  # relaxations measure the slack times this
    pushes: tuple[Push, ...] = ()  # the loosest relaxation first
    interior: Array | None = None  # an x that is strictly feasible for the reduced problem
