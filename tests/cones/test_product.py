"""Products of cones and their faces."""

import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose, assert_array_equal

from frcvx.cones import ConeProduct, Group, Nonnegative, SecondOrder, Semidefinite
from frcvx.cones.face import Face, along_rays, sparse_eigh, vanishing
from tests.cones.samples import CONES, inside_product, is_interior, product, unitary

PRODUCTS = {
    "all": ConeProduct(tuple(Group(cone, 2) for cone in CONES)),
    "symmetric": ConeProduct(tuple(Group(cone, 2) for cone in CONES if cone.symmetric)),
}


@pytest.fixture(params=PRODUCTS)
def cones(request):
    return PRODUCTS[request.param]


def blocks(cones, vector):
    each = [group.cone for group in cones.groups for _ in range(group.count)]
    return list(zip(each, np.split(vector, np.cumsum([cone.dim for cone in each])[:-1])))


def test_one_block_outside_puts_the_vector_outside(cones):
    vector = inside_product(cones, np.random.default_rng(0))
    assert cones.contains(vector)
    for block, margin in enumerate(cones.margins(vector)):
        mask = cones.block_of == block
        moved = vector - (margin + 0.5) * cones.interior * mask
        assert not cones.contains(moved)
        assert cones.margin(moved) == pytest.approx(-0.5, rel=0.05)
        assert_allclose(cones.shortfalls(moved), 0.5 * mask, atol=1e-12)


def test_the_dual_map_and_the_axes_act_block_by_block(cones):
    vector = inside_product(cones, np.random.default_rng(0))
    dual = cones.inverse_dual_map @ vector
    assert all(is_interior(cone, part, dual=True) for cone, part in blocks(cones, dual))
    assert_allclose(cones.dual_map @ dual, vector)
    assert_allclose(cones.axes @ vector, np.concatenate([cone.axes() @ part for cone, part in blocks(cones, vector)]))


@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_a_vector_that_is_not_finite_is_outside(cones, entry):
    vector = np.r_[entry, cones.interior[1:]]
    assert not cones.contains(vector)
    assert cones.margin(vector) == -np.inf


def test_the_empty_product_contains_the_empty_vector():
    assert ConeProduct().contains(np.zeros(0))
    assert ConeProduct().margin(np.zeros(0)) == np.inf


def test_two_steps_compose_to_one_face():
    rng, whole = np.random.default_rng(0), product(Nonnegative(), SecondOrder(3), Semidefinite(4))
    outer, inner = unitary(rng, 4)[:, :3], unitary(rng, 3)[:, :2]
    first = Face.of([along_rays(np.array([[1, 2, 3]]), np.array([[5.0, 3, 4]]))], {4: outer})
    assert set(first.cones(whole).groups) == {Group(Nonnegative(), 2), Group(Semidefinite(3), 1)}
    second = Face.of([vanishing(np.array([1]))], {2: inner})
    both = first.refined(second, np.array([0, 1, *[4] * 6]))
    assert set(both.cones(whole).groups) == {Group(Nonnegative(), 1), Group(Semidefinite(2), 1)}
    assert_array_equal(both.ray, [-1, -1, -1])
    assert_allclose(both.bases[4], outer @ inner)


def test_eigenvectors_stay_inside_diagonal_blocks():
    order = np.random.default_rng(0).permutation(5)
    matrix = la.block_diag(np.ones((2, 2)), 2, np.ones((2, 2)))[np.ix_(order, order)]
    values, vectors = sparse_eigh(matrix)
    assert_allclose(vectors * values @ vectors.T, matrix, atol=1e-15)
    assert_allclose(vectors.T @ vectors, np.eye(5), atol=1e-15)
    assert np.count_nonzero(vectors) == 9
