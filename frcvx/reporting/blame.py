"""Which parts of the model each certificate combines."""

from dataclasses import dataclass

import numpy as np

from frcvx.arrays import largest
from frcvx.certificates.proof import Proof
from frcvx.reporting.model import Model


@dataclass(frozen=True)
class Blame:
    sources: tuple[int, ...]


def blame_steps(proof: Proof, model: Model) -> tuple[Blame, ...]:
    matrix = proof.scaling.apply(proof.problem).A
    weights = (np.abs(step.vector if step.side == "primal" else matrix @ step.vector) for step in proof.steps)
    return tuple(Blame(tuple(np.unique(model.owner[w > 1e-7 * largest(w)]).tolist())) for w in weights)
