"""Sound models made of many like stages, along which a careless scaling drifts."""

from functools import partial

import cvxpy as cp
import numpy as np

from benchmarks.problems.case import Known, minimize, reference


def _control(rng, units, step, cost, horizon=60):
    """Any bounded input is feasible. The states and the equations are in the given units."""
    n, m = 6, 2
    a, b, start = np.eye(n) + step * rng.normal(size=(n, n)) / 4, step * rng.normal(size=(n, m)), rng.normal(size=n)
    state_units, row_units = units[:, :, None]
    x, u = cp.multiply(state_units, cp.Variable((n, horizon + 1))), cp.Variable((m, horizon))
    moves = cp.multiply(row_units, x[:, 1:] - a @ x[:, :-1] - b @ u) == 0
    objectives = {
        "quadratic": lambda: cp.sum_squares(x) + cp.sum_squares(u),
        "terminal": lambda: cp.norm(x[:, -1]),
        "fuel": lambda: cp.norm1(x[:, -1]) + step * cp.sum(cp.abs(u)),
    }
    return minimize(objectives[cost](), moves, x[:, 0] == start, cp.abs(u) <= 1)


def _savings(rng, units, rate, horizon=150):
    wealth, spent = units[0, 0] * cp.Variable(horizon + 1), units[0, 1] * cp.Variable(horizon)
    grows = units[1, 0] * (wealth[1:] - (1 + rate) * wealth[:-1] + spent - rng.uniform(0, 1, horizon)) == 0
    return minimize(-(0.97 ** np.arange(horizon)) @ cp.log(spent), grows, wealth[0] == 1, wealth >= 0)


def _heating(rng, units, points):
    """Steer a rod's temperature: the second difference has entries of the size points^2."""
    heat, source = units[0, 0] * cp.Variable(points), units[0, 1] * cp.Variable(points - 2)
    wanted = np.sin(np.linspace(0, rng.uniform(2, 6), points))
    balance = units[1, 0] * (points**2 * cp.diff(heat, 2) + source) == 0
    return minimize(cp.norm(heat - wanted), balance, heat[0] == 0, heat[-1] == 0, cp.abs(source) <= 5)


def _case(seed, model, decades):
    units = 10 ** np.random.default_rng([seed, decades]).uniform(-decades, decades, (2, 6))
    value = reference(model(np.random.default_rng(seed), np.ones((2, 6))))
    return Known(model(np.random.default_rng(seed), units), value, tol=1e-5)


def cases(seed):
    models = {
        f"{cost}_{step:g}": partial(_control, step=step, cost=cost)
        for cost in ("quadratic", "terminal", "fuel")
        for step in (0.1, 1e-3, 1e-5)
    }
    models |= {"savings": partial(_savings, rate=0.02), "heating": partial(_heating, points=200)}
    return {f"{name}_units_{d}": partial(_case, seed, model, d) for name, model in models.items() for d in (0, 4)}
