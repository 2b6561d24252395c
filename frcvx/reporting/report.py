"""What happened in a solve."""

from dataclasses import dataclass

from frcvx.outcome import Outcome


@dataclass(frozen=True)
class Report:
    outcome: Outcome
    status: str
    value: float | None
    attained: bool | None
