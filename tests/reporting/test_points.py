"""Points that show what "infeasible" and "unbounded" mean."""

import cvxpy as cp
import numpy as np
import pytest

import frcvx


def violation(point, constraints):
    """Assigning a value also checks it against the attributes of its variable."""
    for variable, value in point.items():
        variable.value = value
    return max(float(np.max(constraint.violation())) for constraint in constraints)


@pytest.mark.parametrize("distance", [1e-1, 1e-3, 1e-6])
@pytest.mark.parametrize("attributes", [{"PSD": True}, {"symmetric": True}, {"hermitian": True}])
def test_near_a_weakly_infeasible_problem(solved, attributes, distance):
    x = cp.Variable((2, 2), **attributes)
    constraints = [5 * x[0, 0] == 0, x[0, 1] == (1j if "hermitian" in attributes else 1)]
    constraints += [] if "PSD" in attributes else [x >> 0]
    point = solved(0, constraints).point_within(distance)
    assert [id(key) for key in point] == [id(x)]
    assert violation(point, constraints[:2]) <= distance
    assert np.linalg.eigvalsh(x.value)[0] >= -distance


def test_near_a_strongly_infeasible_problem(solved):
    x = cp.Variable(nonneg=True)
    report = solved(x, [x <= -1])
    assert violation(report.point_within(3), [x <= -1]) <= 3
    with pytest.raises(ValueError, match=r"No point within 0\.1"):
        report.point_within(0.1)


@pytest.mark.parametrize("value", [-5, 10, 1e3, 1e6])
def test_beyond_any_value_without_a_ray(solved, value):
    x, y = cp.Variable(), cp.Variable()
    point = solved(cp.Maximize(x), [cp.square(x) <= y]).point_beyond(value)
    assert point[x] >= value and point[x] ** 2 <= point[y]


def test_beyond_a_value_on_a_face(solved):
    x = cp.Variable((3, 3), PSD=True)
    constraints = [x[2, 2] == 0, x[0, 0] == 1]
    point = solved(x[0, 1] + 7, constraints).point_beyond(-1e3)
    assert violation(point, constraints) <= 1e-9 and point[x][0, 1] + 7 <= -1e3


def test_beyond_a_value_of_a_logarithm(solved):
    x = cp.Variable()
    report = solved(cp.Maximize(cp.log(x)))
    assert np.log(report.point_beyond(20)[x]) >= 20
    with pytest.raises(ValueError, match="too large for double precision"):
        report.point_beyond(1e4)


@pytest.mark.filterwarnings("ignore:Reading from a sparse")
def test_every_kind_of_variable_comes_back_in_its_own_shape(solved):
    rng = np.random.default_rng(0)
    full, t = rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3)), cp.Variable()
    wanted = {
        cp.Variable((2, 3)): full.real[:2],
        cp.Variable((3, 3), symmetric=True): (full + full.T).real,
        cp.Variable((3, 3), hermitian=True): full + full.conj().T,
        cp.Variable((3, 3), complex=True): full,
        cp.Variable(3, imag=True): 1j * full[0].imag,
        cp.Variable((3, 3), diag=True): np.diag(full[0].real),
        cp.Variable((2, 2), sparsity=[[0, 1], [1, 1]]): np.array([[0, 2.0], [0, 3]]),
        cp.Variable(2, bounds=[1, 4]): np.array([2.0, 3]),
    }
    point = solved(t, [variable == value for variable, value in wanted.items()]).point_beyond(-4)
    for variable, value in wanted.items():
        np.testing.assert_allclose(point[variable], value, atol=1e-9)


def test_a_geometric_program(solved):
    g = cp.Variable(2, pos=True)
    report = solved(g[0], [g[0] * g[1] >= 2], gp=True)
    x = report.point_beyond(1e-3)[g]
    assert x[0] <= 1e-3 and x.prod() >= 2 - 1e-9
    with pytest.raises(ValueError, match="positive"):
        report.point_beyond(0)


def test_a_loaded_report_gives_points_by_name(solved):
    x = cp.Variable(name="x")
    assert frcvx.load_report(solved(x, [x <= 0]).to_json()).point_beyond(-9)["x"] <= -9


def test_bad_requests(solved, gap_report):
    x = cp.Variable()
    infeasible = solved(x, [x <= 0, x >= 1])
    with pytest.raises(ValueError, match="status is 'optimal'"):
        gap_report.point_within(1)
    with pytest.raises(ValueError, match="status is 'infeasible'"):
        infeasible.point_beyond(1)
    for distance, error in (0, ValueError), (np.nan, ValueError), (np.inf, ValueError), ("1", TypeError):
        with pytest.raises(error, match="distance must be"):
            infeasible.point_within(distance)
