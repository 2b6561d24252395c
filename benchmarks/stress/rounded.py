"""Degenerate data printed to a few digits.

Taken literally such a problem is thin or narrowly infeasible, and may have any value. So the answer is
right if it is that of the unrounded problem, at once or under the `tol` that the report names.
"""

from contextlib import suppress

import cvxpy as cp
import numpy as np

import frcvx
from benchmarks.problems.case import Known
from benchmarks.problems.judge import Verdict
from benchmarks.problems.sdp import equality_form, lmi_form
from benchmarks.stress.families import base_problem


def _printed(values, digits):
    return np.array([float(f"{value:.{digits - 1}e}") for value in np.ravel(values)]).reshape(np.shape(values))


def _case(seed, name, form, digits):
    data, equality, lmi = base_problem(np.random.default_rng([seed, digits, len(name)]), name)
    value, _ = equality if form is equality_form else lmi
    return Known(
        form(*(_printed(part, digits) for part in data)), value, attained=None, tol=10.0 ** (5 - digits) + 1e-6
    )


def cases(seed):
    return {
        f"{name}_{form.__name__}_{digits}": lambda a=(name, form, digits): _case(seed, *a)
        for name in ("one_step", "two_steps", "gap")
        for form in (equality_form, lmi_form)
        for digits in (8, 12)
    }


def solve_and_judge(known, **options):
    """Wrong: a claim that differs from the unrounded answer, with no warning that rounding may be its cause."""
    problem, tol = frcvx.regularize(known.problem, **options), 1e-12
    for attempt in range(3):
        with suppress(cp.SolverError):
            problem.solve(tol=tol)
        report = problem.report
        if report.status == "optimal" and abs(report.value - known.value) <= known.tol * max(1, abs(known.value)):
            return Verdict("right", f"under tol={tol:g}")
        if report.revealing_tol is None or report.revealing_tol <= tol:
            unwarned = report.status != "unknown" and not attempt
            return Verdict("wrong" if unwarned else "flagged", f"{report.status}, {report.value} under tol={tol:g}")
        tol = report.revealing_tol
    return Verdict("flagged", f"{report.status}, {report.value} under tol={tol:g}")
