"""Verify the proofs of a report, and that they are proofs of what it says."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from frcvx.certificates.verifier import Verification, verify
from frcvx.reporting.verdict import search_scope

if TYPE_CHECKING:
    from frcvx.reporting.report import Report


@dataclass(frozen=True, repr=False)
class ReportVerification(Verification):
    unchecked: str = ""  # what the report says that no certificate covers

    def __repr__(self) -> str:
        return f"{super().__repr__()}. Not certified: {self.unchecked}" if self.unchecked else super().__repr__()


def verify_report(report: "Report", exact: bool) -> ReportVerification:
    """Always from the data: nothing that an earlier check cached is trusted."""
    check = verify
    if exact:
        from frcvx.certificates.exact import verify_exactly  # python-flint is slow to import

        check = verify_exactly
    results = [check(chain.proof) for chain in report.chains]
    failures = [*results[0].failures, *(f"dual side: {text}" for result in results[1:] for text in result.failures)]
    for number, outcome in enumerate(report.bisection[:-1], 1):
        failures += [f"feasibility problem {number}: {text}" for text in check(outcome.proof).failures]
    sound = results[0].sound_steps
    if sound == len(report.outcome.proof.steps):
        sound += sum(result.sound_steps for result in results[1:])
    steps = tuple(step for result in results for step in result.steps)
    return ReportVerification((*failures, *_unsupported(report)), steps, sound, exact, _unchecked(report))


def _unsupported(report: "Report") -> list[str]:
    proof = report.outcome.proof
    if report.bisection or report.status == "unknown":
        return []
    if proof.status != report.status:
        return [f"no certificate supports the status {report.status!r}"]
    proved = report.model.value({"infeasible": math.inf, "unbounded": -math.inf}.get(proof.status, proof.value))
    if proved is None or report.value is None or not math.isclose(proved, report.value, rel_tol=1e-12):
        return [f"the certificates are for the value {proved}, not {report.value}"]
    return []


def _unchecked(report: "Report") -> str:
    if report.bisection:
        return "the bisection that joins the feasibility problems"
    if report.search is not None:
        return f"the search tree; the check covers {search_scope(report.outcome)}"
    if report.outcome.dual_proof is not None and (report.primal_value, report.dual_value) != (None, None):
        return "the two optimal values, which come from solves of their own"
    return ""
