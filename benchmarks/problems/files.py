"""The problem files in a folder as cases, with their answers where an answers.csv lists them.

That table lies in the folder or in its parent, and has the columns file (relative to the table), side,
status, value, tol and attained. The side "equality" is min c'x subject to Ax = b, x in K, and "lmi" is its
dual, max b'y; for an SDPA file both values are the negative of SDPA's own. The side "as written" is what
`frcvx.read` returns.
"""

import csv
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cvxpy as cp

import frcvx
from benchmarks.problems.case import Known
from frcvx.formats.registry import format_of

Row = dict[str, str]


def problem_files(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.rglob("*")) if path.is_file() and _has_format(path)]


def answers(folder: Path) -> dict[Path, list[Row]]:
    """The rows of each file, under its resolved path."""
    folder, rows = folder.resolve(), {}
    table = next((path for place in (folder, folder.parent) if (path := place / "answers.csv").exists()), None)
    if table is not None:
        with table.open(newline="") as file:
            for row in csv.DictReader(file):
                rows.setdefault((table.parent / row["file"]).resolve(), []).append(row)
    return rows


def file_cases(folder: Path) -> dict[str, Callable[[], Known | cp.Problem]]:
    """A case for each row of the table, and the bare problem of each file that has no row."""
    rows, cases = answers(folder), {}
    for path in problem_files(folder):
        name = path.relative_to(folder).as_posix()
        listed = {f"{name} ({row['side']})": partial(_known, path, row) for row in rows.get(path.resolve(), [])}
        cases |= listed or {name: partial(frcvx.read, path)}
    return cases


def _has_format(path: Path) -> bool:
    try:
        format_of(path)
    except frcvx.FormatError:
        return False
    return True


def _known(path: Path, row: Row) -> Known:
    side, is_sedumi = row["side"], ".mat" in path.suffixes
    if side not in ("equality", "lmi", "as written"):
        raise ValueError(f"answers.csv gives {path.name} the unknown side {side!r}")
    problem = frcvx.read(path, dual=side == ("lmi" if is_sedumi else "equality"))
    sign = 1 if is_sedumi or side == "as written" else -1
    value = sign * float(row["value"]) if row["value"] else None
    return Known(problem, value, row["status"], {"yes": True, "no": False}.get(row["attained"]), float(row["tol"]))
