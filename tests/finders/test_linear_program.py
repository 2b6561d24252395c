"""Diagonal and diagonally dominant certificates, which no single constraint shows."""

from functools import partial

import cvxpy as cp
import pytest

from benchmarks.problems.case import minimize
from frcvx.budget import Budget
from frcvx.finders.linear_program import diagonal_program, dominant_program
from frcvx.finders.matching import match_diagonals, match_matrices
from tests.finders.harness import INFEASIBLE, THIN, left_by

diagonal, dominant = (partial(program, budget=Budget()) for program in (diagonal_program, dominant_program))


def cycle(level):
    x = cp.Variable(4)
    return minimize(0, x[0] <= x[1], x[1] <= x[2], x[2] <= x[0] + level, x[3] >= x[0])


def diagonal_difference(level):
    x = cp.Variable((4, 4), PSD=True)
    return minimize(0, x[0, 0] + x[2, 3] == 1 + level, x[2, 3] - x[1, 1] == 1)


def dominant_sum(level):
    x = cp.Variable((4, 4), PSD=True)
    return minimize(0, x[0, 0] - x[0, 1] + x[2, 3] == 1 + level, x[1, 1] - x[0, 1] - x[2, 3] == -1)


def dominant_lmi(level):
    y = cp.Variable(3)
    return minimize(0, cp.bmat([[1 + y[0] + level, 1, y[1]], [1, 1 - y[0], y[1]], [y[1], y[1], y[2]]]) >> 0)


@pytest.mark.parametrize(
    ("finder", "model", "left"),
    [
        (diagonal, cycle, {1: 1}),
        (diagonal, diagonal_difference, {2: 1}),
        (dominant, dominant_sum, {3: 1}),
        (dominant, dominant_lmi, {2: 1}),
    ],
    ids=["cycle", "diagonal", "dominant", "dominant lmi"],
)
def test_tells_a_face_from_a_thin_set_and_an_empty_one(finder, model, left):
    assert left_by(match_diagonals, model(0)) is left_by(match_matrices, model(0)) is None
    assert left_by(finder, model(0)) == left
    assert left_by(finder, model(THIN)) is None
    assert left_by(finder, model(-0.01)) == INFEASIBLE


@pytest.mark.parametrize("model", [dominant_sum, dominant_lmi])
def test_diagonal_certificates_are_the_weaker_kind(model):
    assert left_by(diagonal, model(0)) is None
