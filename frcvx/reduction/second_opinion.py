"""When to solve again under another scaling, and when to believe the result.

Under a poor scaling, all feasible points can be too large to see, or a contradiction too small. So a second
solve counts only if its solution also holds under the first scaling, each constraint by its own terms.
"""

from collections.abc import Iterator

import numpy as np

from frcvx.conic.scaling import Scaling
from frcvx.finders.auxiliary.minimal_face import METHOD as AUXILIARY
from frcvx.finders.embedding import METHOD as EMBEDDING
from frcvx.outcome import Outcome
from frcvx.tolerances import FEASIBILITY

_DIFFERENT_BITS = 8


def other_scaling(first: Outcome, candidates: Iterator[Scaling]) -> Scaling | None:
    """None if the outcome does not rest on its scaling, or there is no clearly different one."""
    numerical = any(step.method in (AUXILIARY, EMBEDDING) for step in first.proof.steps)
    doubtful = first.solver_status != "user_limit" if first.status == "unknown" else numerical
    if first.status == "optimal" or not doubtful:
        return None
    for scaling in candidates:
        own = first.proof.scaling
        if np.abs(np.log2(np.r_[scaling.columns / own.columns, scaling.rows / own.rows])).max() > _DIFFERENT_BITS:
            return scaling
    return None


def overrules(second: Outcome, first: Outcome) -> bool:
    if second.status != "optimal" or second.x is None or second.z is None:
        return False
    scaling = first.proof.scaling
    problem, x = scaling.apply(first.proof.problem), second.x / scaling.columns
    if first.status != "unbounded":
        return problem.admits(x, FEASIBILITY)
    z = second.z * scaling.cost / scaling.rows
    z[problem.equalities :] = problem.rows.dual_map @ z[problem.equalities :]
    return problem.admits(x, FEASIBILITY) and problem.dual.admits(np.r_[x[problem.curved], z], FEASIBILITY)
