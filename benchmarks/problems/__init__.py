"""Generated problems with known answers. A family maps a seed to its cases, and a case builds a `Known`."""

from collections.abc import Callable

from benchmarks.problems import (
    applications,
    chordal,
    frontier,
    gaps,
    integer,
    nonsymmetric,
    papers,
    planted,
    regular,
    reported,
    thin,
)
from benchmarks.problems.case import Cases, Known

FAMILIES: dict[str, Callable[[int], Cases]] = {
    "papers": papers.cases,
    "planted": planted.cases,
    "thin": thin.cases,
    "gaps": gaps.cases,
    "regular": regular.cases,
    "chordal": chordal.cases,
    "applications": applications.cases,
    "nonsymmetric": nonsymmetric.cases,
    "reported": reported.cases,
    "frontier": frontier.cases,
    "integer": integer.cases,
}

__all__ = ["FAMILIES", "Cases", "Known"]
