"""Each kind of model that CVXPY can compile."""

import cvxpy as cp
import numpy as np
import pytest

import frcvx
from frcvx.cones import Semidefinite
from tests.modeling.examples import assert_agrees_with_clarabel, maximize, minimize

pytestmark = pytest.mark.filterwarnings("ignore:The problem (has an expression|includes expressions)")


def real(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def complex_(*shape):
    return real(2, *shape)[0] + 1j * real(2, *shape)[1]


def hermitian(order):
    return complex_(order, order) + complex_(order, order).conj().T


def nearest(variable, *constraints):
    target = complex_(*variable.shape) if variable.is_complex() else real(*variable.shape)
    return minimize(cp.sum_squares(variable - target), *constraints)


def lowest_state():
    rho = cp.Variable((3, 3), hermitian=True)
    return minimize(cp.real(cp.trace(hermitian(3) @ rho)), rho >> 0, cp.real(cp.trace(rho)) == 1)


def complex_inequality():
    t = cp.Variable()
    return minimize(t, t * np.eye(3) - hermitian(3) >> 0)


def complex_equalities():
    z = cp.Variable(4, complex=True)
    return minimize(cp.norm(z), complex_(2, 4) @ z == complex_(2), cp.abs(z) <= 3)


def batched():
    x = cp.Variable((2, 3, 3))
    return nearest(x, x >> 0, x == cp.transpose(x, (0, 2, 1)))


def power_cones(axis):
    w, z, alpha = cp.Variable((3, 2)), cp.Variable(2), np.array([[0.2, 0.5], [0.3, 0.25], [0.5, 0.25]])
    cone = cp.PowConeND(w, z, alpha) if axis == 0 else cp.PowConeND(w.T, z, alpha.T, axis=1)
    return maximize(z[0] + 2 * z[1], cone, cp.sum(w, axis=0) <= np.array([1, 2]))


def every_cone():
    x, y = cp.Variable(3), cp.Variable((2, 2), symmetric=True)
    cones = [cp.PowCone3D(x[0], x[1], 1, 0.3), cp.ExpCone(x[2], 1, y[0, 0]), y >> 1, cp.SOC(x[0], x[1:] - 1)]
    return minimize(cp.sum_squares(x) - x[2] + cp.sum_squares(y), *cones, cp.SOC(y[1, 1], x[:1] + 1), x[1] <= 0.9)


MODELS = {
    "Hermitian variable": lowest_state,
    "complex inequality": complex_inequality,
    "complex equalities": complex_equalities,
    "imaginary variable": lambda: nearest(cp.Variable(3, imag=True)),
    "complex spectral norm": lambda: minimize(cp.sigma_max((t := cp.Variable()) * np.eye(2) - complex_(2, 2)) + 0 * t),
    "nonneg": lambda: nearest(cp.Variable(5, nonneg=True)),
    "nonpos": lambda: nearest(cp.Variable(5, nonpos=True)),
    "symmetric": lambda: nearest(cp.Variable((3, 3), symmetric=True)),
    "diag": lambda: nearest(cp.Variable((3, 3), diag=True)),
    "PSD": lambda: nearest(cp.Variable((3, 3), PSD=True)),
    "NSD": lambda: nearest(cp.Variable((3, 3), NSD=True)),
    "bounds": lambda: nearest(cp.Variable(3, bounds=[np.array([-np.inf, 0, 1]), np.array([0.5, np.inf, 2])])),
    "parameter bounds": lambda: nearest(cp.Variable(4, bounds=[cp.Parameter(value=-0.2), 0.3])),
    "three dimensions": lambda: nearest(x := cp.Variable((2, 3, 2)), cp.sum(x, axis=1) == 1, x >= 0),
    "batched PSD": batched,
    "power cones by column": lambda: power_cones(0),
    "power cones by row": lambda: power_cones(1),
    "second-order cones by row": lambda: nearest(x := cp.Variable((2, 4)), cp.SOC(x[:, 0], x[:, 1:], axis=1)),
    "second-order cones of size 2": lambda: nearest(x := cp.Variable((2, 5)), cp.SOC(x[0], x[1:], axis=0)),
    "exponential cones": lambda: nearest(x := cp.Variable((3, 2)), cp.ExpCone(x[0], x[1] + 2, x[2])),
    "every cone": every_cone,
    "log_det": lambda: maximize(cp.log_det(x := cp.Variable((3, 3), symmetric=True)), cp.diag(x) <= [1, 2, 3]),
    "geo_mean": lambda: maximize(cp.geo_mean(x := cp.Variable(3), approx=False), np.array([1, 2, 3]) @ x <= 1),
    "huber": lambda: minimize(cp.sum(cp.huber(real(6, 2) @ cp.Variable(2) - 3 * real(6)))),
}


@pytest.mark.parametrize("name", MODELS)
def test_agrees_with_clarabel(name, solve):
    report = frcvx.get_report(assert_agrees_with_clarabel(MODELS[name](), solve))
    assert report.duals == "exact" and report.verify() and str(report)


def test_a_sparse_variable(solve):
    x = cp.Variable((2, 2), sparsity=[(0, 1), (1, 0)])
    solve(minimize(cp.sum_squares(x - 1), cp.sum(x) <= 1))
    np.testing.assert_allclose(x.value_sparse.toarray(), [[0, 0.5], [0.5, 0]], atol=1e-7)


def _matrix_cones(problem):
    groups = frcvx.get_report(problem).outcome.proof.problem.cones.groups
    return [group.cone for group in groups if isinstance(group.cone, Semidefinite)]


def test_a_hermitian_face_has_the_users_size(solve):
    rho, dark = cp.Variable((3, 3), hermitian=True), complex_(3) / np.linalg.norm(complex_(3))
    constraints = [rho >> 0, cp.real(cp.trace(rho)) == 1, cp.real(dark.conj() @ rho @ dark) == 0]
    problem = solve(minimize(cp.real(cp.trace(hermitian(3) @ rho)), *constraints))
    bright = np.linalg.svd(dark.conj()[None])[2][1:].conj().T
    assert problem.value == pytest.approx(np.linalg.eigvalsh(bright.conj().T @ hermitian(3) @ bright)[0])
    np.testing.assert_allclose(rho.value @ dark, 0, atol=1e-9)
    assert _matrix_cones(problem) == [Semidefinite(3, hermitian=True)]


def test_a_real_model_with_a_repeated_block_is_not_taken_for_complex(solve):
    t = cp.Variable()
    problem = solve(minimize(t, t * np.eye(4) - np.kron(np.eye(2), [[0, 1], [1, 0]]) >> 0))
    assert problem.value == pytest.approx(1) and _matrix_cones(problem) == [Semidefinite(4)]


def test_regularize_knows_whether_the_model_is_complex():
    t, turn = cp.Variable(), np.array([[0, 1], [-1, 0]])
    by_hand = frcvx.regularize(minimize(t, t * np.eye(4) + np.kron(turn, turn) >> 0))
    parameter = cp.Parameter((2, 2), hermitian=True, value=np.diag([1, -1]))
    real_for_now = frcvx.regularize(minimize(t, t * np.eye(2) + parameter >> 0))
    assert by_hand.solve() == pytest.approx(1) and real_for_now.solve() == pytest.approx(1)
    assert _matrix_cones(by_hand) == [Semidefinite(4)]
    assert _matrix_cones(real_for_now) == [Semidefinite(2, hermitian=True)]


def test_a_geometric_program(solve):
    x = cp.Variable(3, pos=True)
    problem = maximize(cp.prod(x), x[0] * x[1] + 2 * x[1] * x[2] + x[0] * x[2] <= 6, x[0] / x[1] <= 1)
    assert_agrees_with_clarabel(problem, solve, gp=True)
    assert frcvx.diagnose(problem).singularity_degree == 0


def test_an_unattained_geometric_program(solve):
    x = cp.Variable(pos=True)
    report = frcvx.get_report(solve(minimize(2 + x), gp=True))
    assert report.value == pytest.approx(2) and report.attained is False


def _ratio():
    x = cp.Variable(nonneg=True)
    return maximize(cp.sqrt(x) / (x + 1), x <= 4)


@pytest.mark.filterwarnings("error")
def test_a_quasiconvex_problem(solve):
    assert solve(_ratio(), qcp=True).value == pytest.approx(0.5, abs=1e-6)


def test_bisection_takes_both_kinds_of_option():
    problem = frcvx.regularize(_ratio(), strategy="minimal")
    assert problem.solve(qcp=True, low=0.4, high=0.7, eps=1e-2, verbose=False) == pytest.approx(0.5, abs=1e-2)
    assert problem.report.status == "optimal" and 5 <= len(problem.report.bisection) <= 7
    with pytest.raises(TypeError, match="Unknown frcvx option"):
        problem.solve(qcp=True, lowest=0)
    with pytest.raises(cp.SolverError, match="cannot take second-order"):
        problem.solve(qcp=True, solver="HIGHS")
    with pytest.warns(UserWarning, match="stopped the bisection"):
        assert problem.solve(qcp=True, time_limit=0) is None
    assert (problem.status, problem.report.status) == ("user_limit", "unknown")


def test_an_infeasible_quasiconvex_problem():
    x = cp.Variable()
    problem = frcvx.regularize(minimize(cp.ceil(x), x >= 1, x <= 0))
    problem.solve(qcp=True)
    assert problem.status == problem.report.status == "infeasible"


def test_qcp_on_a_convex_problem(solve):
    x = cp.Variable()
    assert solve(minimize(x, x >= 1), qcp=True, strategy="cheap").value == pytest.approx(1)
