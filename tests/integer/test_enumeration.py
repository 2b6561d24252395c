"""Small random problems against enumeration. The oracles use closed forms, or cones with an interior."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from frcvx.certificates.verifier import verify
from frcvx.integer.driver import solve_integer
from frcvx.integer.tactics import Tactics
from frcvx.modeling.compiling import compile_problem
from frcvx.options import Options

PERSPECTIVES = {  # each holds made = 0 where on = 0; where on = 1, effort is at least the second function
    "second-order": (lambda made, on, effort: cp.SOC(effort + on, cp.hstack([effort - on, 2 * made])), cp.square),
    "semidefinite": (lambda made, on, effort: cp.bmat([[on, made], [made, effort]]) >> 0, cp.square),
    "power": (lambda made, on, effort: cp.PowCone3D(effort, on, made, 0.25), lambda made: cp.power(made, 4)),
    "exponential": (lambda made, on, effort: cp.ExpCone(made, on, effort), cp.exp),
}


def agree(problem, truth, outer):
    options = Options()
    outcome = solve_integer(compile_problem(problem).conic, options, options.budget(), Tactics(True, outer))
    assert verify(outcome.proof)
    if truth == np.inf:
        assert outcome.status == "infeasible"
        return
    conic = outcome.proof.problem
    assert outcome.status == outcome.solver_status == "optimal"
    assert outcome.value == pytest.approx(truth, rel=2e-6, abs=2e-6)
    assert outcome.search.bound <= truth + 1e-7 * max(1, abs(truth))
    assert np.array_equal(outcome.x[conic.integers], np.rint(outcome.x[conic.integers]))
    assert conic.violation(outcome.x) <= 1e-6 * max(1, np.abs(outcome.x).max())


@pytest.mark.parametrize("seed", range(16))
def test_units_with_perspective_costs(seed):
    """Where effort is free, a node that switches the unit off has a duality gap."""
    rng, n = np.random.default_rng(seed), 4
    kinds = [PERSPECTIVES[kind] for kind in rng.choice(list(PERSPECTIVES), n)]
    fixed, price, wage = rng.uniform(0, 3, n), rng.normal(2, 2, n), rng.uniform(0.2, 1, n) * (rng.random(n) < 0.6)
    size, room, demand = rng.integers(1, 4, n), rng.integers(0, 8), rng.uniform(-1, 3)
    made, effort, on = cp.Variable(n, nonneg=True), cp.Variable(n), cp.Variable(n, boolean=True)
    shared, rows = wage @ effort - price @ made, [cp.sum(made) >= demand, made <= 2]
    shared += cp.sum_squares(made) if seed % 4 == 0 else 0
    truth = np.inf
    for choice in map(np.array, product((0, 1), repeat=n)):
        if size @ choice <= room and 2 * choice.sum() >= demand:
            costs = [effort[i] >= (kinds[i][1](made[i]) if choice[i] else 0) for i in range(n)]
            leaf = cp.Problem(cp.Minimize(shared), [*rows, *costs, made <= 2 * choice, effort <= 100])
            truth = min(truth, fixed @ choice + leaf.solve(solver="CLARABEL"))
    cones = [kinds[i][0](made[i], on[i], effort[i]) for i in range(n)]
    agree(cp.Problem(cp.Minimize(shared + fixed @ on), [*rows, *cones, size @ on <= room]), truth, seed % 2 == 1)


@pytest.mark.parametrize("seed", range(12))
def test_general_integers_in_balls_and_matrix_inequalities(seed):
    """Integer data put lattice points exactly on the boundary, and those are feasible."""
    rng, n = np.random.default_rng(seed), 3
    cost, center, radius = rng.integers(-5, 6, n) / 10, rng.integers(-2, 3, n), rng.integers(1, 4)
    pencil = rng.integers(-1, 2, (n + 1, 2, 2))
    pencil = pencil + pencil.transpose(0, 2, 1)
    pencil[n] += np.eye(2, dtype=int)

    def is_feasible(point):
        (a, b), (_, c) = np.tensordot(np.r_[point, 1], pencil, 1)
        return np.sum((point - center) ** 2) <= radius**2 and min(a, c, a * c - b * b) >= 0

    points = map(np.array, product(range(-5, 6), repeat=n))
    truth = min((cost @ point for point in points if is_feasible(point)), default=np.inf)
    x = cp.Variable(n, integer=True)
    rows = [cp.norm(x - center) <= radius, pencil[n] + sum(x[i] * pencil[i] for i in range(n)) >> 0]
    agree(cp.Problem(cp.Minimize(cost @ x), rows), truth, seed % 2 == 1)


@pytest.mark.parametrize("seed", range(8))
def test_sparse_regression_in_any_units(seed):
    """No continuous variable has a bound, so every dual residual has to be repaired."""
    rng, n = np.random.default_rng(seed), 6
    data, target, units = rng.normal(size=(9, n)), rng.normal(size=9), 10.0 ** rng.integers(-3, 4, n)
    supports = (np.array(choice, bool) for choice in product((0, 1), repeat=n) if sum(choice) == 2)
    truth = min(target @ np.linalg.solve(np.eye(9) + data[:, s] @ data[:, s].T, target) for s in supports)
    weight, penalty, used = cp.multiply(units, cp.Variable(n)), cp.Variable(n), cp.Variable(n, boolean=True)
    misfit, rows = cp.sum_squares(data @ weight - target), [cp.sum(used) <= 2]
    if seed % 2:
        rows.append(misfit <= (misfit := cp.Variable()))
    rows.append(cp.SOC(penalty + used, cp.vstack([penalty - used, 2 * weight]), axis=0))
    agree(cp.Problem(cp.Minimize(misfit + cp.sum(penalty)), rows), truth, seed % 4 == 1)


@pytest.mark.parametrize("seed", range(6))
def test_integer_least_squares_without_bounds(seed):
    rng, n = np.random.default_rng(seed), 3
    basis, center = np.eye(n) + 0.25 * rng.uniform(-1, 1, (n, n)), rng.uniform(-50, 50, n)
    nearby = np.rint(center) + np.array(list(product(range(-4, 5), repeat=n)))
    distance, x = np.linalg.norm((nearby - center) @ basis.T, axis=1).min(), cp.Variable(n, integer=True)
    measure, truth = (cp.norm, distance) if seed % 2 else (cp.sum_squares, distance**2)
    agree(cp.Problem(cp.Minimize(measure(basis @ (x - center)))), truth, None)
