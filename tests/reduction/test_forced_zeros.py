"""What a face forces to zero comes back as an exact zero, since CVXPY evaluates the objective there."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benchmarks.problems.case import maximize, minimize
from benchmarks.problems.sdp import orthogonal
from tests.reduction.solves import solved

pytestmark = pytest.mark.parametrize("strategy", ["auto", "minimal"])


def test_probabilities_under_an_entropy(strategy):
    p, mix = cp.Variable(6), orthogonal(np.random.default_rng(0), 2)
    sums = mix @ cp.hstack([cp.sum(p), cp.sum(p[:4])]) == mix.sum(axis=1)
    problem = solved(maximize(cp.sum(cp.entr(p)), sums), strategy=strategy)
    assert_array_equal(p.value[4:], 0)
    assert problem.value == pytest.approx(np.log(4), abs=1e-6)


def test_the_rows_of_a_matrix(strategy):
    x = cp.Variable((4, 4), PSD=True)
    rows = 0.3 * x[0, 0] == 0, x[1, 1] == 0.7 * x[0, 3], cp.trace(x) == 1
    problem = solved(minimize(-cp.sum(x), *rows), strategy=strategy)
    assert_array_equal(x.value[:2], 0)
    assert problem.value == pytest.approx(-2, abs=1e-6)


def test_a_quantity_under_a_square_root(strategy):
    x = cp.Variable(3, nonneg=True)
    problem = solved(maximize(cp.sum(cp.sqrt(x)), cp.sum(x) <= 0.3, x[2] >= 0.3), strategy=strategy)
    assert_array_equal(x.value[:2], 0)
    assert problem.value == pytest.approx(np.sqrt(0.3), abs=1e-6)
