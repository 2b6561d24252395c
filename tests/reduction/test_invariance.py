"""The answer does not depend on the basis, on how the equalities are combined, or on the units."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.problems import gaps, planted, thin
from benchmarks.problems.case import Known, infeasible
from benchmarks.problems.sdp import equality_form, lmi_form, orthogonal, sym
from tests.reduction.solves import primal_steps, rightly_solved


def change_of_basis(rng, c, a, b):
    q = orthogonal(rng, len(c))
    return sym(q @ c @ q.T), sym(q @ a @ q.T), b


def row_mixing(rng, c, a, b):
    mix = orthogonal(rng, len(a)) * rng.uniform(0.3, 3, len(a)) @ orthogonal(rng, len(a))
    return c, np.tensordot(mix, a, 1), mix @ b


def all_three(rng, *data):
    return thin.units(rng, *row_mixing(rng, *change_of_basis(rng, *data)))


DISGUISES = pytest.mark.parametrize("disguise", [change_of_basis, row_mixing, thin.units, all_three])
SEEDED = settings(max_examples=3, derandomize=True, database=None, deadline=None)
generators = st.integers(0, 2**32).map(np.random.default_rng)
chains = st.lists(st.integers(1, 2), min_size=1, max_size=3)


@DISGUISES
@SEEDED
@given(rng=generators, ranks=chains)
def test_the_value_and_the_minimal_face(disguise, rng, ranks):
    data, value = planted.planted_data(rng, ranks, 4)
    report = rightly_solved(Known(equality_form(*disguise(rng, *data)), value), strategy="minimal")
    assert primal_steps(report)[-1].cones_after.degree == 4


@DISGUISES
@SEEDED
@given(rng=generators, gap=st.floats(0.1, 100))
def test_both_ends_of_a_duality_gap(disguise, rng, gap):
    data = disguise(rng, *gaps.gap_data(rng, 7, 4, gap))
    rightly_solved(Known(equality_form(*data), gap))
    rightly_solved(Known(lmi_form(*data), 0))


@DISGUISES
@SEEDED
@given(seed=st.integers(0, 2**32), ranks=chains)
def test_infeasibility(disguise, seed, ranks):
    rightly_solved(infeasible(planted.contradictory(seed, ranks, disguise).problem))


@SEEDED
@given(rng=generators, cost_unit=st.sampled_from([1e-6, 1e6]), point_unit=st.sampled_from([1e-4, 1e4]))
def test_the_value_scales_with_the_units_of_the_cost_and_of_the_point(rng, cost_unit, point_unit):
    data, value = planted.planted_data(rng, [2, 1], 4)
    c, a, b = change_of_basis(rng, *data)
    unit = cost_unit * point_unit
    report = rightly_solved(Known(equality_form(cost_unit * c, a, point_unit * b), unit * value))
    assert report.value / unit == pytest.approx(value, rel=1e-5, abs=1e-5)
