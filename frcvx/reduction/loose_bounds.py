"""Bounds such as `x <= 1e9`, which stand for no bound at all and make the dual look degenerate.

They are tightened to a moderate size on trial. A solution that stays clear of the tighter bounds is, by
convexity, a solution under the true ones.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from frcvx.arrays import Array, entry_rows, grouped_max
from frcvx.certificates.verifier import verify
from frcvx.conic.problem import ConicProblem, Solution
from frcvx.conic.scaling import Scaling
from frcvx.outcome import Outcome

_LOOSE, _MODERATE = 1e6, 2.0**10  # multiples of a row's largest coefficient, after scaling


def _loose(scaled: ConicProblem) -> tuple[Array, Array]:
    """The rows, and how many times its largest coefficient each bound is."""
    rows = scaled.equalities + scaled.rows.linear
    rows = rows[scaled.b[rows] > 0]
    sizes = grouped_max(entry_rows(scaled.A), np.abs(scaled.A.data), len(scaled.b))[rows] if len(rows) else np.zeros(0)
    loose = (sizes > 0) & (scaled.b[rows] > _LOOSE * sizes)
    return rows[loose], scaled.b[rows[loose]] / sizes[loose]


def tightened(problem: ConicProblem, scaled: ConicProblem) -> tuple[ConicProblem, Array] | None:
    """The problem with moderate bounds in place of the loose ones, and their rows."""
    rows, reach = _loose(scaled)
    if not len(rows):
        return None
    b = problem.b.copy()
    b[rows] *= _MODERATE / reach
    return replace(problem, b=b), rows


def out_to_the_bounds(scaled: ConicProblem, scaling: Scaling) -> Iterator[Scaling]:
    """A scaling under which the nearest loose bound is at one, for when the solution does reach it."""
    rows, reach = _loose(scaled)
    if len(rows) and scaled.P is None:
        factor = 2.0 ** np.rint(np.log2(reach.min()))
        row_factors = scaling.rows / factor
        row_factors[rows] *= 2.0 ** np.rint(np.log2(reach / scaled.b[rows]))
        yield Scaling(row_factors, scaling.columns * factor, scaling.cost / factor)


def restored(outcome: Outcome, problem: ConicProblem, rows: Array) -> Outcome | None:
    """The outcome of the tightened problem as one of `problem`, if it holds there too."""
    tight, proof = outcome.proof.problem, replace(outcome.proof, problem=problem)
    if outcome.status == "optimal":
        assert outcome.x is not None and outcome.z is not None and proof.optimum is not None
        if not outcome.attained or np.any((tight.b - tight.A @ outcome.x)[rows] < tight.b[rows] / 10):
            return None
        idle = np.isin(np.arange(len(problem.b)), rows)
        proof = replace(proof, optimum=Solution(proof.optimum.x, np.where(idle, 0, proof.optimum.z)))
        outcome = replace(outcome, z=np.where(idle, 0, outcome.z))
    return replace(outcome, proof=proof) if outcome.status != "unknown" and verify(proof) else None
