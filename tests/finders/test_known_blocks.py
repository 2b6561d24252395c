"""Principal blocks that the data fix: singular ones give a face, and indefinite ones a contradiction."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.problems.case import minimize
from frcvx.finders.known_blocks import singular_known_blocks
from tests.finders.harness import INFEASIBLE, THIN, left_by


def gram(order, rank, shift, hermitian=False):
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(order, rank)) + (1j * rng.normal(size=(order, rank)) if hermitian else 0)
    return factor @ factor.conj().T + shift * np.eye(order)


def band(order, width):
    return np.array([(i, j) for i in range(order) for j in range(i, min(order, i + width))]).T


def constant_corner(shift, hermitian=False):
    side = cp.Variable((4, 2), complex=hermitian)
    return minimize(0, cp.bmat([[gram(4, 1, shift, hermitian), side], [side.H, np.eye(2)]]) >> 0)


def known_entries(shift):
    x, (i, j) = cp.Variable((9, 9), PSD=True), band(9, 4)
    return minimize(0, x[i, j] == gram(9, 2, shift)[i, j])


def distances(shift):
    """Cliques of five points in the plane leave the two coordinates and the translation."""
    x, (i, j), known = cp.Variable((9, 9), PSD=True), band(9, 5), gram(9, 2, shift)
    i, j = i[i != j], j[i != j]
    return minimize(0, x[i, i] + x[j, j] - 2 * x[i, j] == known[i, i] + known[j, j] - 2 * known[i, j])


def marginal(shift):
    """A pure state of one qutrit leaves only the other system free."""
    state = cp.Variable((6, 6), hermitian=True)
    return minimize(0, state >> 0, cp.partial_trace(state, (3, 2), axis=1) == gram(3, 1, shift, True))


@pytest.mark.parametrize(
    ("model", "order"),
    [
        (constant_corner, 3),
        (partial(constant_corner, hermitian=True), 3),
        (known_entries, 2),
        (distances, 3),
        (marginal, 2),
    ],
    ids=["corner", "hermitian corner", "entries", "distances", "marginal"],
)
def test_tells_a_singular_block_from_a_definite_and_an_indefinite_one(model, order):
    assert left_by(singular_known_blocks, model(0)) == {order: 1}
    assert left_by(singular_known_blocks, model(THIN)) is None
    assert left_by(singular_known_blocks, model(-1e-4)) == INFEASIBLE
