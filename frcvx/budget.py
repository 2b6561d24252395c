"""What one solve may spend, and how it shows progress."""

import time
from dataclasses import dataclass, field

_FLOPS_PER_SECOND = 2e10


class TimeLimitError(Exception):
    """The time limit has passed."""


class MemoryLimitError(Exception):
    """A step was refused because it would need too much memory."""


@dataclass(frozen=True)
class Budget:
    seconds: float = float("inf")
    memory: float = 4 * 2**30
    verbose: bool = False
    start: float = field(default_factory=time.perf_counter)

    def elapsed(self) -> float:
        return time.perf_counter() - self.start

    def remaining(self) -> float:
        """The seconds left. Raises once there are none, so every long loop calls it."""
        left = self.seconds - self.elapsed()
        if left <= 0:
            raise TimeLimitError(f"the time limit of {self.seconds:g} s was reached")
        return left

    def afford(self, flops: float, purpose: str) -> None:
        """Refuse a factorization, which cannot be interrupted, that would clearly outlast the limit."""
        if flops / _FLOPS_PER_SECOND > self.remaining() + 1:
            raise TimeLimitError(f"{purpose} would outlast the time limit of {self.seconds:g} s")

    def reserve(self, doubles: float, purpose: str) -> None:
        if 8 * doubles > self.memory:
            needed, limit = 8 * doubles / 2**30, self.memory / 2**30
            raise MemoryLimitError(f"{purpose} needs {needed:.3g} GiB, over the memory_limit of {limit:.3g} GiB")

    def say(self, message: str) -> None:
        if self.verbose:
            print(f"frcvx {self.elapsed():7.2f} s  {message}", flush=True)
