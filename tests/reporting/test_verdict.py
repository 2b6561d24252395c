"""The verdict says what was established, and no more."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import frcvx


def test_a_regular_problem(solved):
    x = cp.Variable(2)
    report = solved(cp.Maximize(x[0]), [cp.norm(x) <= 2])
    assert report.verdict.answer == "The maximum is 2."
    assert "Nothing is wrong" in report.verdict.trouble
    assert frcvx.diagnose(cp.Problem(cp.Maximize(x[0]), [cp.norm(x) <= 2])).verdict.answer.endswith("nothing is wrong.")


def test_only_two_values_establish_a_gap(gap_problem, gap_report):
    unknown = replace(gap_report, outcome=replace(gap_report.outcome, dual_value=None))
    assert "There is a duality gap" not in str(unknown.verdict)
    assert "reduced problem only" in unknown.verdict.trust
    assert "the optimal value is 1, the dual's is 0" in frcvx.diagnose(gap_problem).verdict.trouble


def test_two_degenerate_sides_need_not_have_a_gap():
    x = cp.Variable((3, 3), PSD=True)
    report = frcvx.diagnose(cp.Problem(cp.Minimize(x[0, 0]), [x[1, 1] == 0, x[0, 0] >= 1]))
    assert "no duality gap: both optimal values are 1" in report.verdict.trouble


def test_one_regular_side_rules_out_a_gap(gap_problem):
    x = cp.Variable((2, 2), PSD=True)
    assert (
        "rule out a duality gap" in frcvx.diagnose(cp.Problem(cp.Minimize(cp.trace(x)), [x[0, 0] == 0])).verdict.trouble
    )
    assert "rule out" not in frcvx.diagnose(gap_problem).verdict.trouble


def test_a_long_proof_does_not_establish_weak_infeasibility(solved):
    x = cp.Variable((2, 2), PSD=True)
    assert "strongly infeasible" in solved(0, [cp.trace(x) == -1]).verdict.trouble
    assert "may be weakly infeasible" in solved(0, [x[0, 0] == 0, x[0, 1] == 1]).verdict.trouble
    assert "is weakly" not in solved(0, [x[0, 0] == 0, x[0, 1] + x[1, 1] == -1, x[1, 1] <= 1]).verdict.trouble


def test_rays(solved):
    x = cp.Variable(2)
    assert "along a ray" in solved(x[0], [cp.abs(x[1]) <= 1]).verdict.trouble
    assert "may be no single improving ray" in solved(x[0], [cp.square(x[0]) <= x[1]]).verdict.trouble


def test_dual_steps_do_not_mean_unattained(solved):
    x = cp.Variable((2, 2), PSD=True)
    attained, unattained = solved(x[0, 0], [x[0, 1] == 0]), solved(x[0, 0], [x[0, 1] == 1])
    assert attained.steps and attained.verdict.answer == "The minimum is 0."
    assert unattained.verdict.answer == "The infimum is 0, but no point attains it."


def test_a_thin_problem():
    x = cp.Variable(2)
    balls = [cp.norm(x - np.array([side * (1 - 1e-6), 0])) <= 1 for side in (1, -1)]
    report = frcvx.diagnose(cp.Problem(cp.Maximize(x[1]), balls))
    assert not report.steps and 0 < report.slater_margin < 1e-5
    assert "thin" in report.verdict.trouble and "lower bound" in report.verdict.trouble


def test_the_revealing_tolerance_is_rounded_up(gap_report):
    report = replace(gap_report, outcome=replace(gap_report.outcome, revealing_tol=2.1e-9))
    assert "tol=3e-09 may reveal the face" in report.verdict.trouble


def test_no_answer_is_no_claim(gap_problem):
    problem = frcvx.regularize(gap_problem, time_limit=0)
    with pytest.warns(UserWarning):
        problem.solve()
    report = problem.report
    assert (report.status, report.value) == ("unknown", None)
    assert report.verdict.answer == "A limit was reached, and no answer was proved."
