"""Balls that touch, overlap by a hair, or miss each other."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.problems.case import minimize
from frcvx.finders.balls import touching_balls
from tests.finders.harness import INFEASIBLE, THIN, left_by


def two_balls(overlap, factor=1):
    x, center = cp.Variable(3), np.array([2.0, 3, 6])
    return minimize(0, cp.SOC(3 + overlap, x - 1), cp.SOC(4 * abs(factor), factor * (x - 1 - center)))


@pytest.mark.parametrize("factor", [1, -1, 0.3])
def test_two_balls(factor):
    assert left_by(touching_balls, two_balls(0, factor)) == {1: 2}
    assert left_by(touching_balls, two_balls(THIN, factor)) is None
    assert left_by(touching_balls, two_balls(-THIN, factor)) == INFEASIBLE


def test_a_radius_that_only_covers_the_constant_part():
    def model(radius):
        return minimize(0, cp.SOC(radius, cp.hstack([cp.Variable(2), 3, 4])))

    assert left_by(touching_balls, model(5)) == {1: 1}
    assert left_by(touching_balls, model(5 + THIN)) is None
    assert left_by(touching_balls, model(5 - THIN)) == INFEASIBLE


def test_only_the_pairs_that_touch_are_reduced():
    rng, x = np.random.default_rng(0), cp.Variable((30, 2))
    centers = rng.normal(size=(2, 30, 2))
    radii = np.linalg.norm(centers[0] - centers[1], axis=1) / 2 + THIN * (np.arange(30) >= 12)
    model = minimize(0, *(cp.SOC(radii, x - center, axis=1) for center in centers))
    assert left_by(touching_balls, model) == {1: 24, "second-order(3)": 36}
