"""A parametrized problem that moves into and out of degeneracy."""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from benchmarks.problems.sdp import orthogonal, sym, unit


class Sweep(NamedTuple):
    problem: cp.Problem
    assign: Callable[[float, float], float]  # sets the room and the weight, and returns the optimal value


def corner_sweep(seed: int, order: int) -> Sweep:
    """In a hidden basis: minimize Y[1,1] - 2 weight Y[0,1] over a fixed diagonal with Y[0,0] = room.

    The equalities are mixed, so that no single one shows the face at room = 0.
    """
    rng = np.random.default_rng(seed)
    basis, mix = orthogonal(rng, order), orthogonal(rng, order)
    rows = mix @ np.array([np.outer(v, v).ravel() for v in basis.T])
    cost = sym(basis @ unit(order, 0, 1) @ basis.T)
    x, room, weight = cp.Variable((order, order), PSD=True), cp.Parameter(), cp.Parameter()
    objective = basis[:, 1] @ x @ basis[:, 1] - weight * cp.sum(cp.multiply(cost, x))
    diagonal = cp.hstack([room, np.ones(order - 1)])

    def assign(new_room: float, new_weight: float) -> float:
        room.value, weight.value = new_room, new_weight
        return 1 - 2 * new_weight * np.sqrt(new_room) if new_room >= 0 else np.inf

    return Sweep(cp.Problem(cp.Minimize(objective), [rows @ cp.vec(x, order="C") == mix @ diagonal]), assign)
