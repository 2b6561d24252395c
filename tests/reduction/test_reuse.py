"""A face found for one value of the parameters is reused only while its certificate holds."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

import frcvx
from benchmarks.problems.sweeps import corner_sweep
from frcvx.reduction.reuse import METHOD


def _solve(problem, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", frcvx.RegularizedDualsWarning)
        problem.solve(**options)
    return {step.method for step in problem.report.steps if step.side == "primal"}


@pytest.mark.parametrize("seed", range(3))
def test_a_sweep_into_and_out_of_degeneracy(seed):
    sweep = corner_sweep(seed, 6)
    problem, methods = frcvx.regularize(sweep.problem), []
    for room, weight in [(0.1, 1), (0, 1), (0, 1.5), (0, 3), (1e-7, 3), (0, 1), (-1e-3, 1), (0, 2), (0.2, 2)]:
        value = sweep.assign(room, weight)
        methods.append(_solve(problem))
        assert problem.report.verify()
        assert problem.status == ("optimal" if room >= 0 else "infeasible")
        assert problem.value == pytest.approx(value, abs=1e-6)
    assert [index for index, used in enumerate(methods) if METHOD in used] == [2, 3]
    assert not methods[0] and not methods[4] and not methods[8]


def test_a_cold_start_reuses_nothing():
    sweep = corner_sweep(0, 6)
    problem = frcvx.regularize(sweep.problem)
    for weight in 1, 2:
        sweep.assign(0, weight)
        methods = _solve(problem, warm_start=False)
        assert methods and METHOD not in methods


def test_a_face_that_turns_with_the_parameter_is_found_anew():
    x, outer = cp.Variable((3, 3), PSD=True), cp.Parameter((3, 3))
    problem = frcvx.regularize(cp.Problem(cp.Maximize(x[0, 0]), [cp.trace(outer @ x) == 0, cp.trace(x) == 1]))
    for angle in 0.7, 0.7 + 1e-6, 0.9:
        v = np.array([np.cos(angle), np.sin(angle), 0])
        outer.value = np.outer(v, v)
        assert METHOD not in _solve(problem)
        assert problem.value == pytest.approx(np.sin(angle) ** 2, abs=1e-7)
