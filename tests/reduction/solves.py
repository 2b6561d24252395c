"""Solve through the public interface."""

import warnings

import frcvx
from benchmarks.problems.judge import judge


def solved(model, **options):
    problem = frcvx.regularize(model, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", frcvx.RegularizedDualsWarning)
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        warnings.filterwarnings("ignore", "The problem has an expression with dimension greater than 2")
        problem.solve()
    return problem


def rightly_solved(known, **options):
    """The report of a solve that gave the known answer, with evidence that passes its check."""
    problem = solved(known.problem, **options)
    verdict = judge(known, problem, problem.report)
    assert verdict.grade == "right", verdict
    assert problem.report.verify()
    return problem.report


def primal_steps(report):
    return [step for step in report.steps if step.side == "primal"]
