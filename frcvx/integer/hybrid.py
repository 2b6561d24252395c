"""Choose between the linear and the conic relaxation of each node.

A linear program costs a fraction of a conic solve, but a weak one multiplies the nodes. So some of its nodes
get a conic solve as well, which renews the cuts and shows how many were split in vain.
"""

from collections import deque
from functools import cached_property

from frcvx.cones import SecondOrder
from frcvx.integer.branching import fractional
from frcvx.integer.model import Domain
from frcvx.integer.outer import OuterApproximation
from frcvx.integer.relaxation import Relaxations, Relaxed

_CONIC_NODES = 128  # a smaller tree cannot repay the set-up
_CHECK_PERIOD = 8
_RECENT_CHECKS = 32
_MOST_MISSES = 12  # of the recent checks; at half of them, each needless split begets another


class Hybrid:
    def __init__(self, conic: Relaxations, forced: bool | None) -> None:
        self.conic, self.forced, model = conic, forced, conic.model
        # With second-order cones alone, a conic solve was measured to be about as quick.
        kinds = {type(group.cone) for group in model.cones.groups if group.cone.dim > 1}
        self._is_linear = model.problem.P is None and (kinds != {SecondOrder} if forced is None else forced)
        self._waiting = 0 if forced or not kinds else _CONIC_NODES
        self._splits, self._misses = 0, deque[bool](maxlen=_RECENT_CHECKS)

    @cached_property
    def _outer(self) -> OuterApproximation:
        return OuterApproximation(self.conic.model, self.conic.prover)

    def relax(self, domain: Domain, cutoff: float) -> Relaxed:
        """By the linear program, as long as that prunes the node or gives a variable to branch on."""
        model, self._waiting = self.conic.model, self._waiting - 1
        # Without bounds, a linear relaxation can lead the search away for ever.
        if not self._is_linear or self._waiting >= 0 or model.is_open_ended(domain):
            return self.conic.quick(domain, cutoff)
        linear, is_check = self._outer.relax(domain), False
        if linear is not None and linear.bound.value >= cutoff:
            return linear
        if linear and linear.x is not None and linear.estimate < cutoff and len(fractional(linear.x, model.integers)):
            self._splits += 1
            is_check = self._splits % _CHECK_PERIOD == 0
            if not is_check:
                return linear
        conic = self.conic.quick(domain, cutoff)
        if conic.z is not None:
            self._outer.learn(conic.z, self.conic.faces.whole_blocks(domain))
        if is_check and not self.forced:
            self._misses.append(conic.bound.value >= cutoff)
            self._is_linear = sum(self._misses) <= _MOST_MISSES
        return conic
