"""On well-posed models, frcvx and Clarabel must agree."""

from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import frcvx
from frcvx.options import STRATEGIES
from tests.modeling.examples import duals_of

# Convex functions of a vector of size 4, finite near the origin.
ATOMS = {
    "affine": lambda y: y[0],
    "norm": cp.norm,
    "norm1": cp.norm1,
    "max": cp.max,
    "squares": cp.sum_squares,
    "huber": lambda y: cp.sum(cp.huber(y)),
    "log_sum_exp": cp.log_sum_exp,
    "entropy": lambda y: -cp.sum(cp.entr(y + 2)),
    "pnorm": lambda y: cp.pnorm(y, 2.5, approx=False),
    "geo_mean": lambda y: -cp.geo_mean(y + 2, approx=False),
    "lambda_max": lambda y: cp.lambda_max(cp.bmat([[y[0], y[1]], [y[1], y[2]]])),
    "sigma_max": lambda y: cp.sigma_max(cp.reshape(y, (2, 2), order="F")),
}
atoms = st.sampled_from(sorted(ATOMS))


def random_model(seed, size, cost, limits, equalities, sense):
    """The origin is strictly feasible, a ball bounds the rest, and random data make the duals unique."""
    rng, x = np.random.default_rng(seed), cp.Variable(size, value=np.zeros(size))

    def term(name):
        return ATOMS[name](rng.normal(size=(4, size)) @ x + rng.uniform(-1, 1, 4))

    constraints = [(limited := term(name)) <= limited.value + rng.uniform(0.2, 1) for name in limits]
    constraints += [cp.norm(x) <= 2] + [rng.normal(size=size) @ x == 0 for _ in range(equalities)]
    objective = term(cost) + 3 * rng.normal(size=size) @ x
    return cp.Problem(cp.Minimize(objective) if sense > 0 else cp.Maximize(-objective), constraints)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@settings(max_examples=60, phases=[Phase.generate], derandomize=True, database=None, deadline=None)
@given(
    seed=st.integers(0, 2**32),
    size=st.integers(3, 6),
    cost=atoms,
    limits=st.lists(atoms, max_size=3),
    equalities=st.integers(0, 2),
    sense=st.sampled_from([1, -1]),
    strategy=st.sampled_from(STRATEGIES),
)
def test_status_value_and_duals(strategy, seed, size, cost, limits, equalities, sense):
    reference = random_model(seed, size, cost, limits, equalities, sense)
    with suppress(cp.SolverError):
        reference.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    assume(reference.status == "optimal")
    problem = frcvx.regularize(random_model(seed, size, cost, limits, equalities, sense), strategy=strategy)
    assert problem.solve() == pytest.approx(reference.value, rel=1e-6, abs=1e-6)
    assert (problem.status, problem.report.attained, problem.report.duals) == ("optimal", True, "exact")
    # Duals on curved cones are good to the root of the gap.
    np.testing.assert_allclose(np.hstack(duals_of(problem)), np.hstack(duals_of(reference)), rtol=1e-3, atol=1e-3)
