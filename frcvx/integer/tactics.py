"""Switches for measuring what each part of the search buys. They are not options of a solve."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tactics:
    # Without it no cone is reduced and the solver is taken at its word, so answers can be false.
    facial_reduction: bool = True
    outer_approximation: bool | None = None  # None: where it is expected to pay
