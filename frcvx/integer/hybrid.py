"""Choose between the linear and the conic relaxation of each node.

A linear program costs a fraction of a conic solve, but a weak one multiplies the nodes. It pays where the
cones only decide which assignments are feasible, and not where they also price them.
"""

from functools import cached_property

from frcvx.integer.branching import fractional
from frcvx.integer.model import Domain
from frcvx.integer.outer import OuterApproximation
from frcvx.integer.relaxation import Relaxations, Relaxed

_CONIC_NODES = 32  # a smaller tree cannot repay the set-up


class Hybrid:
    def __init__(self, conic: Relaxations, forced: bool | None) -> None:
        self.conic, model = conic, conic.model
        suited = model.cones.polyhedral or not model.problem.c[~model.is_integer].any()
        self._is_linear = model.problem.P is None and (suited if forced is None else forced)
        self._waiting = 0 if forced else _CONIC_NODES

    @cached_property
    def _outer(self) -> OuterApproximation:
        return OuterApproximation(self.conic.model, self.conic.prover)

    def relax(self, domain: Domain, cutoff: float) -> Relaxed:
        """By the linear program, as long as that prunes the node or gives a variable to branch on."""
        model, self._waiting = self.conic.model, self._waiting - 1
        # Without bounds, a linear relaxation can lead the search away for ever.
        if not self._is_linear or self._waiting >= 0 or model.is_open_ended(domain):
            return self.conic.quick(domain, cutoff)
        linear = self._outer.relax(domain)
        if linear is not None:
            branchable = linear.x is not None and len(fractional(linear.x, model.integers))
            if linear.bound.value >= cutoff or (branchable and linear.estimate < cutoff):
                return linear
        conic = self.conic.quick(domain, cutoff)
        if conic.z is not None:
            self._outer.learn(conic.z, self.conic.faces.whole_blocks(domain))
        return conic
