"""A polished chain of certificates in one subspace, and how it grows by a step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frcvx.arrays import Array
from frcvx.budget import Budget
from frcvx.finders.auxiliary.flag import Flag
from frcvx.finders.auxiliary.polishing import Condition, Polished, polish
from frcvx.interior.bases import full_svd
from frcvx.tolerances import CLEAR, RANK_GAP

_DEFLATING_VECTORS = 3  # a few generic members of a kernel pin the face as well as all of it
_LARGEST_DEFLATED = 0.03
_DEFLATION_ROUNDS = 4
_ROOT_MARGIN = 30


@dataclass(frozen=True, eq=False)
class Setting:
    basis: Array
    spans_certificates: bool
    limit: float  # the largest residual that counts as zero
    budget: Budget

    @property
    def gap(self) -> float:
        return max(RANK_GAP, 100 * self.limit)


@dataclass(frozen=True, eq=False)
class Chain:
    """`state.conditions` holds, for each step, its certificate and the vectors that deflate it."""

    setting: Setting
    state: Polished
    certificates: tuple[int, ...] = ()  # their places among the conditions

    @staticmethod
    def empty(setting: Setting, flag: Flag) -> "Chain":
        return Chain(setting, Polished(flag, (), setting.basis.T, 0.0))

    @property
    def flag(self) -> Flag:
        return self.state.flag

    def certificate(self, step: int) -> Array:
        return self.state.conditions[self.certificates[step - 1]].vectors[0]

    @cached_property
    def _zeros(self) -> Array:
        """Where the members of the basis's range that the last face singles out vanish."""
        on_face = self.flag.on_face(self.flag.steps)
        return on_face if self.setting.spans_certificates else ~on_face

    @cached_property
    def _split(self) -> tuple[Array, Array, Array]:
        return full_svd(self.state.rotated[:, self._zeros].T)

    @property
    def _zero_level(self) -> float:
        return 30 * self.setting.limit

    @property
    def error(self) -> float:
        values = self._split[1]
        return max(self.state.residual, float(values[values <= self._zero_level].max(initial=0)))

    def restricted_basis(self) -> Array:
        """The subspace on the last face, in the coordinates of `flag.remaining`."""
        order = self.flag.remaining[1]
        if not self.certificates:
            return np.asfortranarray(self.setting.basis[order])
        left, values, right = self._split
        if self.setting.spans_certificates:
            place = np.cumsum(self._zeros) - 1
            return np.asfortranarray(left[place[order]][:, values > self._zero_level])
        return (right[values <= self._zero_level] @ self.state.rotated[:, order]).T

    def scattered(self, vector: Array) -> Array:
        """From the coordinates of `flag.remaining` to all rotated ones."""
        result = np.zeros(len(self.flag.low))
        result[self.flag.remaining[1]] = vector
        return result

    def lifted(self, dual: Array) -> Array:
        """The shortest certificate that agrees with this rotated vector on the last face."""
        if not self.certificates:
            return dual
        left, values, right = self._split
        inverse = np.divide(1, values, out=np.zeros_like(values), where=values > self._zero_level)
        rotated = self.state.rotated
        if self.setting.spans_certificates:
            return self.flag.unrotate((((dual[self._zeros] @ left) * inverse) @ right) @ rotated)
        full = dual.copy()
        full[self._zeros] = -left @ (inverse * (right @ (rotated @ dual)))
        return self.flag.unrotate(full)

    def extended(self, dual: Array, held: list[Array]) -> "Chain | None":
        """One step longer, if a certificate near `dual` with the `held` spectrum exists."""
        vector, step = self.lifted(dual), self.flag.steps + 1
        places = (*self.certificates, len(self.state.conditions))
        flags = [self.flag.exposed(dual, held, on_axes) for on_axes in (True, False)]
        if not (flags[1].low == step).any():
            return None
        setting = self.setting
        for flag, frozen in zip(flags, (True, False)):
            if frozen and not _only_relabels(self.flag, flag, dual):
                continue
            condition = Condition(flag.certificate_zeros(step), vector[None], setting.spans_certificates)
            if frozen:  # the earlier steps hold as they are, and exact data stay exact
                alone = polish(setting.basis, flag, (condition,), setting.limit, setting.budget, frozen)
                residual = max(alone.residual, self.state.residual)
                state = Polished(flag, self.state.conditions + alone.conditions, alone.rotated, residual)
            else:
                state = polish(setting.basis, flag, (*self.state.conditions, condition), setting.limit, setting.budget)
            if state.residual <= (setting.limit if frozen else max(CLEAR * setting.limit, 1e-8)):
                chain = Chain(setting, state, places)._deflated()
                if chain._sound(step if frozen else 1):
                    return chain
        return None

    def _deflated(self) -> "Chain":
        """Constraints that vanish on the face make the root singular. Saying that they do mends it."""
        chain, setting = self, self.setting
        pinned = False
        for _ in range(_DEFLATION_ROUNDS):
            for count in chain._kernel_sizes():
                conditions = (*chain.state.conditions, chain._kernel_condition(count))
                state = polish(setting.basis, chain.flag, conditions, setting.limit, setting.budget)
                if state.residual <= setting.limit:
                    chain, pinned = Chain(setting, state, self.certificates), True
                    break
            else:
                break
        count = int(np.sum(chain._split[1] <= chain._zero_level))
        if pinned or not count:
            return chain
        # Nothing needed to move, but the polishing of later steps must keep it so.
        state = chain.state
        conditions = (*state.conditions, chain._kernel_condition(count))
        result = Chain(setting, Polished(state.flag, conditions, state.rotated, state.residual), self.certificates)
        result.__dict__["_split"] = chain._split
        return result

    def _kernel_sizes(self) -> list[int]:
        """How many of the smallest singular values may be zeros not yet reached, most first."""
        values = np.r_[self._split[1][::-1], 1.0]
        settled = 10 * max(self.state.residual, 1e-15) if self.state.residual <= self.setting.limit else 0
        ends = (values[:-1] > settled) & (values[:-1] < _LARGEST_DEFLATED) & (values[1:] > 30 * values[:-1])
        return [int(end) + 1 for end in np.flatnonzero(ends)[::-1][:3]]

    def _kernel_condition(self, count: int) -> Condition:
        kernel = self._split[2][-count:]
        if count > _DEFLATING_VECTORS:
            mix = np.random.default_rng(len(self.state.conditions)).normal(size=(count, _DEFLATING_VECTORS))
            kernel = np.linalg.qr(mix)[0].T @ kernel
        return Condition(self._zeros, kernel @ self.setting.basis.T, True)

    def _sound(self, first: int) -> bool:
        """The residual is zero, and every rank decision from step `first` on is clear."""
        if self.state.residual > self.setting.limit:
            return False
        steps = range(first, self.flag.steps + 1)
        strength = min(self.flag.strength(self.flag.rotate(self.certificate(step)), step) for step in steps)
        # An eigenvalue near the root of the residual is the trace of a double root, and no rank.
        if strength < max(self.setting.gap, _ROOT_MARGIN * np.sqrt(self.state.residual)):
            return False
        values = self._split[1]
        return not self.flag.parameters or not np.any((values > self._zero_level) & (values < self.setting.gap))


def _only_relabels(old: Flag, new: Flag, probe: Array) -> bool:
    return bool(np.array_equal(np.abs(old.unrotate(probe)), np.abs(new.unrotate(probe))))
