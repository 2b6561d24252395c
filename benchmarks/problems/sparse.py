"""A sparse degenerate semidefinite program of any size."""

import cvxpy as cp
import numpy as np

from benchmarks.problems.case import Known, minimize


def sparse_chains(seed, count):
    """`count` matrices of order 5, each of trace one, and each forced to zero in two rows by its neighbour.

    X[0, 0] = 0 empties row 0 of every matrix, and then X[1, 1] = 2 X'[0, 2], with X' the next matrix, empties
    row 1. What is left is an eigenvalue problem in each trailing 3 by 3 block.
    """
    cost = np.random.default_rng([seed, count]).normal(size=(count, 5, 5))
    cost += cost.transpose(0, 2, 1)
    rows, columns = np.tril_indices(5)
    place = np.zeros((5, 5), int)
    place[rows, columns] = place[columns, rows] = np.arange(15)
    x = cp.Variable((count, 15))
    following = np.roll(np.arange(count), -1)
    links = x[:, place[0, 0]] == 0, x[:, place[1, 1]] == 2 * x[following, place[0, 2]]
    traces = cp.sum(x[:, place.diagonal()], axis=1) == 1
    matrices = cp.reshape(x[:, place.ravel()], (count, 5, 5), order="C")
    objective = cp.sum(cp.multiply(cost[:, rows, columns] * np.where(rows == columns, 1, 2), x))
    value = np.linalg.eigvalsh(cost[:, 2:, 2:])[:, 0].sum()
    return Known(minimize(objective, *links, traces, matrices >> 0), value)
