"""Carry a solution of a reduced file back, and measure the result against the original data."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frcvx.arrays import Array, largest
from frcvx.export.back_map import BackMap, applied
from frcvx.tolerances import EPS, LARGEST_POINT

_FIRST_LENGTH = 2.0**-12
_ALLOWANCES = 10.0 ** np.arange(-2, 7)  # the violations to settle for, as multiples of the tolerance


@dataclass(frozen=True, eq=False)
class Lifted:
    variables: Array  # of the original file
    objective: float
    violation: float  # absolute, with what rounding may hide at a point of this size
    given_objective: float  # of the solution as it came


def lift(back_map: BackMap, solution: Array, tolerance: float = 1e-6, gap: float = 1e-6) -> Lifted:
    """The first point found that violates no constraint by more than `tolerance`, or else the best one.

    Its objective stays within `gap` times max(1, |objective|) of that of `solution`.
    """
    if not back_map.maps:
        raise ValueError(f"the original problem is {back_map.status}, so there is no solution to map back")
    problem = back_map.original
    with np.errstate(all="ignore"):
        best = given = applied(back_map.maps, solution)
        value, least = problem.value(given), _violation(back_map, given)
        if not np.isfinite([value, least]).all():
            raise ValueError("the solution is too large to be mapped back")
        allowed = gap * max(1.0, abs(value))
        for x in _candidates(back_map, given, tolerance, allowed) if least > tolerance else ():
            violation = _violation(back_map, x)
            if violation < least and abs(problem.value(x) - value) <= allowed:
                best, least = x, violation
            if least <= tolerance:
                break
    sign = -1 if back_map.maximize else 1
    return Lifted(back_map.variables @ best, sign * problem.value(best) + 0.0, least, sign * value + 0.0)


def _violation(back_map: BackMap, x: Array) -> float:
    problem = back_map.original
    fractions = x[problem.integers] - np.rint(x[problem.integers])
    return max(problem.violation(x), largest(fractions)) + EPS * largest(abs(problem.A) @ np.abs(x))


def _candidates(back_map: BackMap, x: Array, tolerance: float, gap: float) -> Iterator[Array]:
    """The farther a point is from the boundary, or the more it may violate, the less far it has to recede."""
    if not back_map.pushes:
        return
    starts = [x]
    if back_map.interior is not None and gap > 0:
        span = abs(back_map.original.c @ (back_map.interior - x))
        starts.append(x + (back_map.interior - x) * (gap / 2 / max(span, gap)))
    for allowance in tolerance * _ALLOWANCES:
        for start in starts:
            if (pushed := _pushed(back_map, start, allowance)) is not None:
                yield pushed


def _pushed(back_map: BackMap, x: Array, allowance: float) -> Array | None:
    """Each push gives up a part of the margin, so that the next one still starts from an interior point."""
    problem, pushes = back_map.original, back_map.pushes

    def margin(level: int, point: Array) -> float:
        slack = back_map.slack_scale * problem.slack(point)
        if level == len(pushes):
            return problem.rows.margin(slack)
        return pushes[level].relaxation.margin(problem.rows, slack)

    first = min(margin(0, x), 1.0)
    for level, push in enumerate(pushes, 1):
        wanted = first - (max(first, 0) + allowance) * level / len(pushes)
        length = 0.0
        while margin(level, x + length * push.direction) < wanted:
            length = max(2 * length, _FIRST_LENGTH)
            if length > LARGEST_POINT:
                return None
        # Just past the threshold, a Schur complement is nearly singular, and the next push would be longer.
        x = x + (2 if level < len(pushes) else 1) * length * push.direction
    return x
