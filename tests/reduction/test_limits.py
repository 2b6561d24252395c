"""A solve that may not go on claims nothing and says why, and a verbose one shows its steps."""

import warnings

import cvxpy as cp
import pytest

import frcvx
from benchmarks.problems import papers, planted
from benchmarks.problems.judge import judge
from benchmarks.problems.sdp import equality_form
from tests.reduction.solves import solved


def hidden_chain():
    return planted.feasible(0, [2, 2], 6, equality_form)


def test_a_step_beyond_the_memory_limit_is_refused_with_the_reason():
    problem = frcvx.regularize(hidden_chain().problem, memory_limit=1e-6, strategy="minimal")
    with pytest.raises(cp.SolverError, match=r"needs \S+ GiB, over the memory_limit of 1e-06 GiB"):
        problem.solve()
    assert problem.report.status == "unknown"


def test_a_guess_made_within_the_memory_limit_is_no_claim():
    problem = frcvx.regularize(hidden_chain().problem, memory_limit=1e-6)
    with pytest.warns(UserWarning, match="memory_limit"):
        problem.solve()
    assert (problem.status, problem.report.status) == ("optimal_inaccurate", "unknown")


def test_the_problem_can_be_solved_after_a_refusal():
    known = hidden_chain()
    problem = frcvx.regularize(known.problem, strategy="minimal")
    with pytest.raises(cp.SolverError, match="memory_limit"):
        problem.solve(memory_limit=1e-6)
    assert problem.variables()[0].value is None
    with pytest.warns(frcvx.RegularizedDualsWarning):
        problem.solve()
    assert judge(known, problem, problem.report).grade == "right"


def test_a_diagnosis_that_is_refused_claims_no_degree():
    report = frcvx.diagnose(hidden_chain().problem, memory_limit=1e-6)
    assert report.singularity_degree is None
    assert "memory_limit" in str(report)


def test_no_time_gives_a_limit_and_no_claim():
    problem = frcvx.regularize(hidden_chain().problem, time_limit=0)
    with pytest.warns(UserWarning, match="time limit"):
        problem.solve()
    assert (problem.status, problem.report.status) == ("user_limit", "unknown")


def test_the_cheap_strategy_claims_nothing_where_it_cannot_see_the_face():
    problem = frcvx.regularize(hidden_chain().problem, strategy="cheap")
    # Rounding decides whether the back end leaves a guess, and so whether this is a warning or an error.
    with warnings.catch_warnings(), pytest.raises((UserWarning, cp.SolverError), match="solves no auxiliary problem"):
        warnings.simplefilter("error", UserWarning)
        problem.solve()
    assert problem.report.status == "unknown"
    assert "auxiliary problem" not in {step.method for step in problem.report.steps}


@pytest.mark.parametrize("build", [papers.pfa_gap, hidden_chain])
def test_verbose_names_each_method_and_silence_is_the_default(build, capfd):
    solved(build().problem)
    assert capfd.readouterr().out == ""
    problem = frcvx.regularize(build().problem)
    with pytest.warns(frcvx.RegularizedDualsWarning):
        problem.solve(verbose=True)
    printed = capfd.readouterr().out
    assert problem.report.steps
    assert all(f"{step.method}, {step.side} side" in printed for step in problem.report.steps)
