"""Well-posed problems with one large, very sparse matrix inequality, which Clarabel splits into cliques."""

from functools import partial

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from benchmarks.problems.case import Known, minimize


def _dominated(upper, phases=1.0):
    """The least diagonal above nonnegative weights is their row sums, as the matrix of ones proves."""
    y, weights = cp.Variable(len(upper)), upper + upper.T
    return Known(minimize(cp.sum(y), cp.diag(y) >> weights * np.outer(phases, np.conj(phases))), weights.sum())


def _band(rng, order):
    return np.triu(np.tril(rng.random((order, order)), 3), 1)


def band(rng, order):
    return _dominated(_band(rng, order))


def complex_band(rng, order):
    return _dominated(_band(rng, order), np.exp(2j * np.pi * rng.random(order)))


def grid(rng, order):
    path = sp.eye_array(round(order**0.5), k=1)
    edges = sp.kronsum(path, path).toarray()
    return _dominated(edges * rng.random(edges.shape))


def random_graph(rng, order):
    return _dominated(np.triu(rng.random((order, order)) * (rng.random((order, order)) < 4 / order), 1))


def stability(rng, order):
    """A diagonal Lyapunov matrix for a chain of systems. Diagonal dominance makes the identity one."""
    bands = [rng.uniform(-1, 1, order - 1), -3 - rng.random(order), rng.uniform(-1, 1, order - 1)]
    dynamics, p = sp.diags_array(bands, offsets=[-1, 0, 1]).tocsc(), cp.Variable(order)
    return Known(minimize(0, p >= 0, dynamics.T @ cp.diag(p) + cp.diag(p) @ dynamics << -np.eye(order)), 0.0)


def known(model, order, seed):
    return model(np.random.default_rng(seed), order)


def cases(seed):
    orders = {band: 600, complex_band: 200, grid: 400, random_graph: 300, stability: 300}
    return {f"{model.__name__}_{order}": partial(known, model, order, seed) for model, order in orders.items()}
