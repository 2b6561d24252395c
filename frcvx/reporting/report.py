"""What happened in a solve."""

import math
from dataclasses import dataclass
from functools import cached_property

from frcvx.certificates.verifier import Verification
from frcvx.outcome import Outcome
from frcvx.reporting.model import Model
from frcvx.reporting.steps import Chain, Step
from frcvx.tolerances import DUST


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    outcome: Outcome
    model: Model
    status: str
    value: float | None
    attained: bool | None

    @staticmethod
    def of(outcome: Outcome, model: Model) -> "Report":
        minimum = {"infeasible": math.inf, "unbounded": -math.inf}.get(outcome.status, outcome.value)
        return Report(outcome, model, outcome.status, model.value(minimum), outcome.attained)

    @cached_property
    def chains(self) -> tuple[Chain, ...]:
        proofs = (self.outcome.proof, self.outcome.dual_proof)
        return tuple(Chain(proof, self.model) for proof in proofs if proof is not None)

    @property
    def steps(self) -> list[Step]:
        return [step for chain in self.chains for step in chain.steps]

    @property
    def singularity_degree(self) -> int | None:
        return self.outcome.singularity_degree

    @property
    def duals(self) -> str | None:
        return self.outcome.duals

    @property
    def backward_error(self) -> float:
        return max([DUST if self.outcome.proof.swept else 0.0, *(step.residual for step in self.steps)])

    def verify(self, exact: bool = False) -> Verification:
        if exact:
            from frcvx.certificates.exact import verify_exactly

            results = [verify_exactly(chain.proof) for chain in self.chains]
        else:
            results = [chain.verification for chain in self.chains]
        return next((result for result in results if not result), results[0])

    def __str__(self) -> str:
        lines = [f"Status: {self.status}. Value: {self.value}. Attained: {self.attained}. Duals: {self.duals}."]
        for number, step in enumerate(self.steps, 1):
            lines.append(f"Step {number} ({step.side}): {step.method}, residual {step.residual:.1e}")
            lines += [f"  {source}" for source in step.sources]
        return "\n".join(lines)
