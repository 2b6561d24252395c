"""The properties that every cone must have."""

import inspect

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import frcvx.cones
from frcvx.cones import Cone, CurvedCone, Exponential, NonsymmetricCone, Power, SecondOrder, Semidefinite
from tests.cones.samples import CONES, complementary_pair, inside, is_interior, matrix_of, on_boundary


def every(kind=Cone):
    return pytest.mark.parametrize("cone", [cone for cone in CONES if isinstance(cone, kind)], ids=str)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def scattered(cone, rng):
    """Points on both sides of the boundary, near it and far from it."""
    offsets = rng.choice([-1, 1], (200, 1)) * 10 ** rng.uniform(-6, 1, (200, 1))
    return np.vstack([on_boundary(cone, rng, 200) + offsets * cone.interior(), rng.normal(size=(100, cone.dim))])


def derivative(function, point, step=1e-5):
    return np.array([function(point + h) - function(point - h) for h in step * np.eye(len(point))]) / (2 * step)


def test_every_kind_of_cone_is_sampled():
    classes = (item for item in vars(frcvx.cones).values() if inspect.isclass(item) and issubclass(item, Cone))
    assert {kind for kind in classes if not inspect.isabstract(kind)} == set(map(type, CONES))


@every()
def test_membership_is_the_definition(cone, rng):
    points = scattered(cone, rng)
    expected = [is_interior(cone, point) for point in points]
    assert 50 < sum(expected) < 250
    assert_array_equal(cone.contains(points), expected)


@every()
def test_the_dual_map_takes_the_dual_cone_onto_the_cone(cone, rng):
    points = scattered(cone, rng)
    duals = points @ cone.inverse_dual_map()
    assert_array_equal(cone.contains(points), [is_interior(cone, dual, dual=True) for dual in duals])
    assert_allclose(duals @ cone.dual_map(), points, atol=1e-14)
    assert_array_equal(cone.dual_map().toarray(), cone.dual_map().toarray().T)


@every()
def test_the_cone_and_its_dual_make_acute_angles_up_to_right_ones(cone, rng):
    points, duals = on_boundary(cone, rng, 200), on_boundary(cone, rng, 200) @ cone.inverse_dual_map()
    assert (points @ duals.T).min() > -1e-13
    point, dual = complementary_pair(cone, rng)
    assert point @ dual == pytest.approx(0, abs=1e-13)
    assert cone.margin(np.array([point, cone.dual_map() @ dual])).min() == pytest.approx(0, abs=1e-13)


@every()
def test_the_central_point_is_interior_to_both_cones(cone):
    center = cone.interior()
    assert is_interior(cone, center)
    assert is_interior(cone, center, dual=True)
    assert center @ center == pytest.approx(cone.degree)


@every()
def test_the_margin_is_the_distance_to_the_boundary_along_the_central_point(cone, rng):
    points = scattered(cone, rng)
    for point, margin in zip(points, cone.margin(points)):
        assert is_interior(cone, point - (margin - 1e-10) * cone.interior())
        assert not is_interior(cone, point - (margin + 1e-10) * cone.interior())


@every()
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_margin_is_homogeneous(cone, scale, rng):
    points = rng.normal(size=(20, cone.dim))
    assert_allclose(cone.margin(scale * points) / scale, cone.margin(points), atol=1e-13)
    assert cone.margin(np.zeros((1, cone.dim)))[0] == 0


@every()
@pytest.mark.parametrize("least", [-3, -1e-9, 1e-9, 3])
def test_the_least_margin_is_a_close_lower_bound(cone, least, rng):
    points = on_boundary(cone, rng, 5) + (least + np.arange(5)[:, None]) * cone.interior()
    assert least - 0.05 * abs(least) <= cone.least_margin(points) <= least + 1e-14


@every()
def test_the_axes_lie_in_the_dual_cone(cone):
    axes = sp.csr_array(cone.axes()).toarray()
    assert np.isin(axes, (-1, 0, 1)).all()
    assert axes.any(axis=1).all()
    assert all(is_interior(cone, axis + 1e-9 * cone.interior(), dual=True) for axis in axes)


@every()
def test_the_allowed_scalings_map_the_cone_onto_itself(cone, rng):
    first, second = cone.scaling_indices()
    units, points = 2.0 ** rng.integers(-3, 4, first.max() + 1), scattered(cone, rng)
    assert_array_equal(cone.contains(points * units[first] * units[second]), cone.contains(points))


@every(Semidefinite)
def test_matrix_coordinates_carry_the_trace_inner_product(cone, rng):
    point, dual = rng.normal(size=(2, cone.dim))
    matrix = cone.unpack(point)
    assert_array_equal(matrix, matrix_of(cone, point))
    assert_array_equal(cone.pack(matrix), point)
    assert np.trace(matrix @ cone.unpack_dual(dual)) == pytest.approx(point @ dual)
    assert np.linalg.norm(cone.metric() * point) == pytest.approx(np.linalg.norm(matrix))


@every(Semidefinite)
def test_a_congruence_is_the_matrix_product(cone, rng):
    points, factor = rng.normal(size=(3, cone.dim)), rng.normal(size=(2, cone.order))
    factor = factor + 1j * rng.normal(size=factor.shape) if cone.hermitian else factor
    for point, image in zip(points, cone.congruence(points, factor)):
        expected = factor @ matrix_of(cone, point) @ factor.conj().T
        assert_allclose(matrix_of(cone.of_order(2), image), expected, atol=1e-13)


def test_the_real_embedding_doubles_each_eigenvalue(rng):
    cone, point = Semidefinite(3, hermitian=True), rng.normal(size=9)
    embedded = matrix_of(Semidefinite(6), cone.real_embedding() @ point)
    assert_allclose(np.linalg.eigvalsh(embedded), np.repeat(np.linalg.eigvalsh(matrix_of(cone, point)), 2))


def barrier_value(cone, point):
    if isinstance(cone, Exponential):
        x, y, z = point
        return -np.log(y * np.log(z / y) - x) - np.log(y * z)
    alpha, x = np.array(cone.alpha), point[:-1]
    return -np.log(np.prod(x ** (2 * alpha)) - point[-1] ** 2) - (1 - alpha) @ np.log(x)


@every(NonsymmetricCone)
def test_the_barrier_has_these_derivatives(cone, rng):
    points = inside(cone, rng, 10)
    for point, gradient, root in zip(points, *cone.barrier(points)):
        assert_allclose(gradient, derivative(lambda p: barrier_value(cone, p), point), atol=1e-6)
        assert_allclose(root.T @ root, derivative(lambda p: cone.barrier(p[None])[0][0], point), atol=1e-5)


@every(NonsymmetricCone)
def test_the_barrier_is_logarithmically_homogeneous_and_centred(cone, rng):
    points = inside(cone, rng, 10)
    for point, gradient, root in zip(points, *cone.barrier(points)):
        assert gradient @ point == pytest.approx(-cone.degree)
        assert_allclose(root.T @ root @ point, -gradient, atol=1e-11)
        assert is_interior(cone, -gradient, dual=True)
    assert_allclose(-cone.barrier(cone.interior()[None])[0][0], cone.interior(), atol=1e-12)


def exposure_of(cone, dual):
    duals = np.array([dual], float)
    return cone.exposure(duals, cone.spectrum(duals)[0] > 1e-9)


@every(CurvedCone)
def test_a_boundary_dual_exposes_the_ray_orthogonal_to_it(cone, rng):
    for _ in range(10):
        point, dual = complementary_pair(cone, rng)
        (ray,) = exposure_of(cone, dual).tangent
        assert ray @ dual == pytest.approx(0, abs=1e-12)
        assert_allclose(ray / np.linalg.norm(ray), point / np.linalg.norm(point), atol=1e-13)


@every(CurvedCone)
def test_an_interior_dual_exposes_the_origin_and_zero_exposes_nothing(cone):
    assert not exposure_of(cone, cone.interior()).signs.any()
    assert exposure_of(cone, np.zeros(cone.dim)) is None


@pytest.mark.parametrize(
    ("cone", "dual", "signs"),
    [
        (Exponential(), [0, 2, 0], [-1, 0, 1]),
        (Exponential(), [0, 0, 2], [-1, 0, 0]),
        (Exponential(), [0, 1, 2], [-1, 0, 0]),
        (Power((0.3, 0.7)), [2, 0, 0], [0, 1, 0]),
        (Power((0.2, 0.3, 0.5)), [0, 1, 0, 0], [1, 0, 1, 0]),
        (Power((0.2, 0.3, 0.5)), [3, 1, 0, 0], [0, 0, 1, 0]),
    ],
    ids=str,
)
def test_a_flat_dual_exposes_coordinate_rays(cone, dual, signs):
    assert_array_equal(exposure_of(cone, dual).signs, signs)


def defining_function(cone, point):
    if isinstance(cone, SecondOrder):
        return point[0] - np.linalg.norm(point[1:])
    if isinstance(cone, Exponential):
        return point[1] * np.log(point[2] / point[1]) - point[0]
    return np.prod(point[:-1] ** np.array(cone.alpha)) - abs(point[-1])


@every(CurvedCone)
def test_the_boundary_has_this_normal_and_curvature(cone, rng):
    def gradient_at(point):
        return derivative(lambda p: defining_function(cone, p), point, 1e-4)

    for _ in range(5):
        start = complementary_pair(cone, rng)[0] + 1e-6 * rng.normal(size=cone.dim)
        point, gradient, hessian = cone.boundary(start)
        assert_allclose(point, start, atol=1e-4)
        assert defining_function(cone, point) == pytest.approx(0, abs=1e-14)
        assert_allclose(gradient, gradient_at(point), atol=1e-6)
        assert_allclose(hessian, derivative(gradient_at, point, 1e-4), atol=1e-5)
        assert np.linalg.eigvalsh(hessian)[-1] < 1e-13
