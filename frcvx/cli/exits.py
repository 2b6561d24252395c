"""Exit codes, and what an exception means for them."""

import sys
from enum import IntEnum

from frcvx.formats import FormatError


class Exit(IntEnum):
    """Over several files, the largest counts."""

    DONE = 0
    UNPROVED = 1
    BAD_INPUT = 2
    FAILED = 3
    INTERRUPTED = 130
    CLOSED_PIPE = 141


MEANINGS = """exit codes (over several files, the largest):
  0    done; for solve, proved optimal, infeasible or unbounded
  1    no proof: an unknown status, a partial reduction, a failed check, an infeasible point
  2    bad arguments, bad input, or an output that cannot be written
  3    a crash, too little memory, or a fault in frcvx
  130  interrupted
  141  the output pipe was closed"""


class InputError(Exception):
    """A fault in what the user gave."""


def describe(error: BaseException) -> tuple[Exit, str]:
    if isinstance(error, InputError | FormatError):
        return Exit.BAD_INPUT, str(error)
    if isinstance(error, OSError):
        return Exit.BAD_INPUT, f"{error.filename or 'cannot write the output'}: {error.strerror or error}"
    if isinstance(error, MemoryError):
        return Exit.FAILED, "out of memory"
    return Exit.FAILED, f"{type(error).__name__}: {error}"


def complain(message: str) -> None:
    print(f"frcvx: {message}", file=sys.stderr)
