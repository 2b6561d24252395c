from math import factorial

import numpy as np
import pytest
from flint import fmpq

from frcvx.certificates.exact.blocks import CurvedFace
from frcvx.certificates.exact.curved import exposed_rays
from frcvx.certificates.exact.lattice import simple_normals
from frcvx.certificates.exact.linear import nearby_solution
from frcvx.certificates.exact.rational import Subspace, Unproved, combination, direction, dot, exact, semidefinite_range
from frcvx.cones import Exponential, Power, SecondOrder


def vector(entries):
    return {index: exact(value) for index, value in enumerate(entries) if value}


def matrix(rows):
    return {index: vector(row) for index, row in enumerate(rows) if any(row)}


def test_semidefiniteness_agrees_with_the_eigenvalues():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(300):
        factor = rng.integers(-1, 2, (4, rng.integers(1, 5)))
        square = factor * rng.choice([1, 1, 1, -1], factor.shape[1]) @ factor.T
        basis = semidefinite_range(matrix(square))
        verdicts.add(basis is None)
        assert (basis is None) == (np.linalg.eigvalsh(square)[0] < -1e-9)
        if basis is not None:
            kernel = Subspace.whole(4).orthogonal_to(basis)
            assert kernel.dim == 4 - np.linalg.matrix_rank(square)
            assert not any(combination(column, matrix(square)) for column in kernel.columns.values())
    assert verdicts == {True, False}


def test_semidefiniteness_sees_the_last_bit():
    assert len(semidefinite_range(matrix([[1, 1], [1, 1 + 2.0**-52]]))) == 2
    assert semidefinite_range(matrix([[1, 1], [1, 1 - 2.0**-53]])) is None
    assert semidefinite_range(matrix([[0, 1e-300], [1e-300, 1]])) is None


@pytest.mark.parametrize("of_multipliers", [False, True])
@pytest.mark.parametrize("cone", [SecondOrder(3), Exponential(), Power((0.25, 0.75)), Power((0.3, 0.7))], ids=str)
def test_curved_faces_agree_with_the_cones_margins(cone, of_multipliers):
    def margin(entries, dual):
        return cone.margin((cone.dual_map() @ entries if dual else entries)[None])[0]

    for index in np.ndindex(6, 6, 6):
        part = np.array(index) - 2.0
        if not part.any():
            continue
        depth = margin(part, dual=not of_multipliers)
        if depth < -1e-9:
            with pytest.raises(Unproved):
                CurvedFace(cone, of_multipliers).expose(vector(part))
            continue
        rays = CurvedFace(cone, of_multipliers).expose(vector(part)).rays
        assert bool(rays) == (depth < 1e-9)
        for ray in rays:
            assert dot(ray, vector(part)) == 0
            assert margin(direction(ray, 3), dual=of_multipliers) > -1e-9


def test_an_undecided_sign_is_not_guessed():
    near_inverse_e = sum(fmpq((-1) ** k, factorial(k)) for k in range(30))
    with pytest.raises(Unproved, match="irrational"):
        exposed_rays(Exponential(), {0: fmpq(-1), 2: near_inverse_e})


def test_finds_a_subspace_whose_determinant_is_too_large_for_rounding():
    rng = np.random.default_rng(0)
    normals, units = rng.integers(-40, 41, (5, 10)), 2.0 ** rng.integers(-3, 4, 10)
    basis = np.linalg.svd(normals * units)[2][5:].T + 1e-12 * rng.normal(size=(10, 5))
    found = Subspace.whole(10).orthogonal_to(simple_normals(basis, units))
    assert found.dim == 5
    assert not any(dot(column, vector(normal)) for column in found.columns.values() for normal in normals)


def test_rounds_the_echelon_form_of_a_large_subspace():
    normal = np.arange(1.0, 51)
    (found,) = simple_normals(np.linalg.svd(normal[None])[2][1:].T, np.ones(50))
    assert {index: value / found[0] for index, value in found.items()} == vector(normal)


@pytest.mark.parametrize("size", [12, 40])
def test_finds_no_structure_in_a_random_subspace(size):
    with pytest.raises(Unproved, match="small rational"):
        simple_normals(np.random.default_rng(0).normal(size=(size, 6)), np.ones(size))


@pytest.mark.parametrize("density", [0.1, 0.3, 1])
def test_a_solution_is_exact_and_near_its_start(density):
    rng = np.random.default_rng(0)
    for _ in range(20):
        equations = rng.integers(-3, 4, (8, 12)) * (rng.random((8, 12)) < density)
        start = rng.normal(size=12)
        start -= np.linalg.pinv(equations) @ (equations @ start)
        solution = nearby_solution({j: vector(column) for j, column in enumerate(equations.T)}, vector(start))
        assert not any(dot(vector(equation), solution) for equation in equations)
        assert np.allclose(direction(solution, 12), start / np.abs(start).max(), rtol=0, atol=1e-11)
