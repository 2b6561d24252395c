"""Levenberg-Marquardt on a whole chain at once.

A chain says that certain vectors of the two subspaces vanish in certain coordinates of the flag. The
unknowns are the rotation of the flag and the vectors, which are eliminated by one SVD for each pattern.
A true chain falls to rounding level and a false one stalls, so this is also the test of a step.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from frcvx.arrays import Array
from frcvx.budget import Budget
from frcvx.finders.auxiliary.flag import Flag
from frcvx.interior.bases import full_svd, svd
from frcvx.tolerances import EPS

_ITERATIONS = 60
_DENSE_ENTRIES = 1e7  # beyond this, the Jacobian is applied and never formed
_ROUNDING = 4 * EPS


@dataclass(frozen=True, eq=False)
class Condition:
    """Unrotated unit `vectors`, one in each row, that vanish on `zeros`.

    They lie in the range of the basis if `in_range`, and are orthogonal to it otherwise.
    """

    zeros: Array
    vectors: Array
    in_range: bool


class _Linearization:
    """One condition at one flag. `rotated` has the rotated basis vectors as rows."""

    def __init__(self, condition: Condition, flag: Flag, rotated: Array) -> None:
        self.condition, self.rotated = condition, rotated
        vectors = flag.rotate(condition.vectors)
        if condition.in_range:
            vectors = (vectors @ rotated.T) @ rotated
        else:
            vectors = np.where(condition.zeros, 0, vectors)
        self.vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        self.residuals = self.vectors[:, condition.zeros] if condition.in_range else self.vectors @ rotated.T

    def damp(self, damping: float) -> None:
        """Prepare to weigh residuals by the part that no short change of the vectors removes."""
        zeros = self.condition.zeros
        if self.condition.in_range:
            self.left, values, self.right = svd(self.rotated[:, zeros].T)
        else:
            right, values, left = full_svd(self.rotated[:, ~zeros].T)
            self.left, self.right = left.T, right.T
        self.kept = damping / np.hypot(values, damping)
        self.inverse = values / (values**2 + damping**2)

    def weigh(self, residuals: Array) -> Array:
        parts = residuals @ self.left
        if not self.condition.in_range:
            return (parts * self.kept) @ self.left.T
        outside = residuals - parts @ self.left.T
        return outside + (parts * self.kept - outside @ self.left) @ self.left.T

    def effect(self, changes: Array) -> Array:
        """What these changes of a vector's rotated coordinates do to its residual."""
        return changes[..., self.condition.zeros] if self.condition.in_range else -changes @ self.rotated.T

    def effect_adjoint(self, weights: Array) -> Array:
        if not self.condition.in_range:
            return -weights @ self.rotated
        result = np.zeros(len(self.condition.zeros))
        result[self.condition.zeros] = weights
        return result

    def updated(self, flag: Flag, moved: Flag, motion: Array) -> Condition:
        changes = np.array([flag.derivative(vector, motion) for vector in self.vectors])
        correction = -(((self.residuals + self.effect(changes)) @ self.left) * self.inverse) @ self.right
        if self.condition.in_range:
            return replace(self.condition, vectors=flag.unrotate(self.vectors + correction @ self.rotated))
        vectors = self.vectors.copy()
        vectors[:, ~self.condition.zeros] += correction
        return replace(self.condition, vectors=moved.unrotate(vectors))


@dataclass(frozen=True, eq=False)
class Polished:
    flag: Flag
    conditions: tuple[Condition, ...]
    rotated: Array
    residual: float


def polish(
    basis: Array, flag: Flag, conditions: tuple[Condition, ...], goal: float, budget: Budget, frozen: bool = False
) -> Polished:
    """Iterate while the residual falls; past `goal`, only while it falls fast. A `frozen` flag stays put."""
    best, stalls, rotated = None, 0, flag.rotate(basis.T)
    for _ in range(_ITERATIONS):
        budget.remaining()
        parts = [_Linearization(condition, flag, rotated) for condition in conditions]
        residual = max(float(np.linalg.norm(part.residuals, axis=1).max()) for part in parts)
        if not np.isfinite(residual):
            break
        stalls = stalls + 1 if best is not None and residual > 0.7 * best.residual else 0
        if best is None or residual < best.residual:
            exact = (replace(part.condition, vectors=flag.unrotate(part.vectors)) for part in parts)
            best = Polished(flag, tuple(exact), rotated, residual)
        if residual <= _ROUNDING or stalls > (0 if best.residual <= goal or frozen else 3):
            break
        damping = min(4 * residual, 0.05) + 100 * EPS
        for part in parts:
            part.damp(damping)
        motion = np.zeros(flag.parameters) if frozen else _motion(flag, parts, damping, budget)
        moved = flag.moved(motion)
        conditions = tuple(part.updated(flag, moved, motion) for part in parts)
        flag, rotated = moved, moved.rotate(basis.T) if motion.any() else rotated
    return best or Polished(flag, conditions, rotated, np.inf)


def _motion(flag: Flag, parts: list[_Linearization], damping: float, budget: Budget) -> Array:
    pairs = [(part, vector) for part in parts for vector in part.vectors]
    right = -np.concatenate([part.weigh(part.residuals).ravel() for part in parts])
    count = flag.parameters
    if not count:
        return np.zeros(0)
    if count * len(flag.low) * len(pairs) <= _DENSE_ENTRIES:
        jacobian = np.hstack([part.weigh(part.effect(flag.jacobian(vector))) for part, vector in pairs])
        left, values, rows = svd(jacobian.T)
        return rows.T @ (values / (values**2 + damping**2) * (right @ left))
    stops = np.cumsum([part.residuals.shape[1] for part, _ in pairs])[:-1]

    def forward(motion: Array) -> Array:
        budget.remaining()
        return np.concatenate([part.weigh(part.effect(flag.derivative(vector, motion))) for part, vector in pairs])

    def backward(weights: Array) -> Array:
        pieces = zip(pairs, np.split(weights, stops))
        return np.sum([flag.derivative_adjoint(v, part.effect_adjoint(part.weigh(w))) for (part, v), w in pieces], 0)

    operator = LinearOperator((len(right), count), forward, backward, dtype=float)
    size = float(np.linalg.norm(right)) or 1.0
    return size * lsqr(operator, right / size, damp=damping, atol=1e-9, btol=1e-7, conlim=1e12, iter_lim=300)[0]
