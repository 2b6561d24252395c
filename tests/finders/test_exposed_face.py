"""The face that an exact certificate exposes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from frcvx.cones import Nonnegative, SecondOrder, Semidefinite
from frcvx.finders.exposed_face import exposed_face
from tests.cones.samples import product, unitary


def face_of(cones, dual):
    return exposed_face(cones, np.array(dual, float), zero=1e-12, clear=1e-6, floor=0)[0]


def rotated_dual(cone, eigenvalues):
    basis = unitary(np.random.default_rng(0), cone.order, cone.hermitian)
    return cone.pack(basis * eigenvalues @ basis.conj().T) * (2 - cone.interior()), basis


@pytest.mark.parametrize("hermitian", [False, True])
def test_a_matrix_exposes_its_null_space(hermitian):
    cone = Semidefinite(5, hermitian)
    dual, basis = rotated_dual(cone, [0, 0, 0, 1e-3, 1])
    null = face_of(product(cone), dual).bases[0]
    assert_allclose(null @ null.conj().T, basis[:, :3] @ basis[:, :3].conj().T, atol=1e-12)


def test_a_block_with_an_unclear_eigenvalue_stays_whole():
    assert not face_of(product(Semidefinite(3)), rotated_dual(Semidefinite(3), [0, 1e-9, 1])[0])
    assert not face_of(product(SecondOrder(3)), [5 + 1e-8, 3, 4])


def test_a_diagonal_entry_counts_however_small_it_is():
    assert_array_equal(face_of(product(Semidefinite(3)), [1, 0, 0, 0, 0, 1e-20]).bases[0], [[0], [1], [0]])


def test_half_lines_vanish_and_a_second_order_cone_keeps_the_opposite_ray():
    face = face_of(product(Nonnegative(), Nonnegative(), SecondOrder(3)), [0, 2, 5, 3, 4])
    assert_array_equal(face.cut, [1, 2, 3, 4])
    assert_allclose(face.weight, [0, 1, -0.6, -0.8])
