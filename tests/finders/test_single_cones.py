"""Certificates from the null space of one conic constraint."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.problems.case import minimize
from frcvx.finders.single_cones import common_null_space
from tests.cones.samples import unitary
from tests.finders.harness import THIN, left_by


@pytest.mark.parametrize("hermitian", [False, True])
def test_matrices_with_a_common_null_space(hermitian):
    def model(shift):
        rng, y = np.random.default_rng(0), cp.Variable(3)
        basis, parts = unitary(rng, 6, hermitian)[:, :4], rng.normal(size=(3, 4, 4))
        terms = (y[k] * (basis @ (part + part.T) @ basis.conj().T) for k, part in enumerate(parts))
        return minimize(0, sum(terms) + basis @ basis.conj().T + shift * np.eye(6) >> 0)

    assert left_by(common_null_space, model(0)) == {4: 1}
    assert left_by(common_null_space, model(THIN)) is None


def test_a_second_order_cone_whose_slack_lies_in_a_tangent_plane():
    def model(shift):
        x = cp.Variable(2)
        return minimize(0, cp.SOC(0.6 * x[0] + 0.8 * x[1] + shift, x))

    assert left_by(common_null_space, model(0)) == {1: 1}
    assert left_by(common_null_space, model(THIN)) is None


def test_a_second_order_cone_whose_slack_meets_it_at_the_origin_alone():
    def model(slope):
        x = cp.Variable(2)
        return minimize(0, cp.SOC(slope * (0.6 * x[0] + 0.8 * x[1]), x))

    assert left_by(common_null_space, model(0.5)) == {}
    assert left_by(common_null_space, model(1 + THIN)) is None
