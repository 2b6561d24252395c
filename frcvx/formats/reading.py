"""From a file to CVXPY problems."""

import cvxpy as cp

from frcvx.atomic import StrPath
from frcvx.errors import FormatError
from frcvx.formats.model import build_problem
from frcvx.formats.record import Record
from frcvx.formats.registry import format_of
from frcvx.formats.source import Limits, load


def read(path: StrPath, *, dual: bool = False, limits: Limits | None = None) -> cp.Problem:
    """The problem in a CBF, SDPA or SeDuMi file, or with `dual` its conic dual.

    An SDPA file means its LMI problem, and a SeDuMi file its equality problem. A CBF file with CHANGE
    holds several problems and is refused: use `read_all`. Any fault of the file is a `FormatError`.
    """
    return build_problem(read_record(path, dual=dual, limits=limits))


def read_all(path: StrPath, *, dual: bool = False, limits: Limits | None = None) -> list[cp.Problem]:
    """Every problem in a file: one, and one more for each CHANGE of a CBF file."""
    return [build_problem(record) for record in read_records(path, dual=dual, limits=limits)]


def read_record(path: StrPath, *, dual: bool = False, limits: Limits | None = None) -> Record:
    records = read_records(path, dual=dual, limits=limits)
    if len(records) > 1:
        cause = f"the file holds a CHANGE sequence of {len(records)} problems; frcvx.read_all returns them all"
        raise FormatError(path, None, cause)
    return records[0]


def read_records(path: StrPath, *, dual: bool = False, limits: Limits | None = None) -> list[Record]:
    records = format_of(path).parse(load(path, limits or Limits()))
    return [dual_of(record, path) for record in records] if dual else records


def dual_of(record: Record, path: StrPath) -> Record:
    if len(record.integers):
        raise FormatError(path, None, "a problem with integer variables has no conic dual")
    return record.dual()
