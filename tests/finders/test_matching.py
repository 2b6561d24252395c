"""Subgradient matching: one constraint, with the bounds of its variables, is a certificate."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.problems.case import minimize
from frcvx.finders.matching import match_diagonals, match_matrices
from tests.finders.harness import INFEASIBLE, THIN, left_by


def diagonal_equality(level):
    x = cp.Variable((5, 5), PSD=True)
    return minimize(0, x[0, 0] + 3 * x[2, 2] == level, cp.sum(x) == 1)


def constant_diagonal_entry(level):
    y = cp.Variable(3)
    return minimize(0, cp.bmat([[y[0], y[1], y[2]], [y[1], level, y[0] - 1], [y[2], y[0] - 1, 1 + y[1]]]) >> 0)


def forcing_row(level):
    x = cp.Variable(3)
    return minimize(0, x >= 1, x[0] + 2 * x[1] <= 3 + level)


def head_closed_by_a_bound(level):
    t, x = cp.Variable(), cp.Variable(2)
    return minimize(0, cp.SOC(t - 1, x + 1), t <= 1 + level)


def matrix_equality(level, hermitian=False):
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(5, 2)) + (1j * rng.normal(size=(5, 2)) if hermitian else 0)
    x = cp.Variable((5, 5), hermitian=True) if hermitian else cp.Variable((5, 5), symmetric=True)
    rows = cp.hstack([cp.trace(factor @ factor.conj().T @ x), cp.trace(x)])
    return minimize(0, x >> 0, (cp.real(rows) if hermitian else rows) == np.array([level, 1]))


def hermitian_equality(level):
    return matrix_equality(level, hermitian=True)


CASES = [
    (match_diagonals, diagonal_equality, {3: 1}),
    (match_diagonals, constant_diagonal_entry, {2: 1}),
    (match_diagonals, forcing_row, {1: 1}),
    (match_diagonals, head_closed_by_a_bound, {}),
    (match_matrices, matrix_equality, {3: 1}),
    (match_matrices, hermitian_equality, {3: 1}),
]


@pytest.mark.parametrize(("finder", "model", "left"), CASES)
def test_tells_a_face_from_a_thin_set_and_an_empty_one(finder, model, left):
    assert left_by(finder, model(0)) == left
    assert left_by(finder, model(THIN)) is None
    assert left_by(finder, model(-THIN)) == INFEASIBLE


def test_a_barely_indefinite_matrix_is_no_certificate():
    x, turn = cp.Variable((3, 3), PSD=True), np.array([[1, 2, 2], [2, 1, -2], [2, -2, 1]]) / 3
    model = minimize(0, cp.trace(turn @ np.diag([1, 1, -THIN]) @ turn.T @ x) == 0, cp.trace(x) == 1)
    assert left_by(match_matrices, model) is None


def test_a_variable_that_costs_nothing_reduces_the_dual_side():
    x = cp.Variable((3, 3), PSD=True)
    assert left_by(match_diagonals, minimize(x[1, 1] + x[2, 2], x[0, 1] == 1), "dual") == {2: 1}
    assert left_by(match_diagonals, minimize(THIN * x[0, 0] + x[1, 1] + x[2, 2], x[0, 1] == 1), "dual") is None
