"""Random problems in standard form with a planted optimum, and their Lagrangian."""

import numpy as np
import scipy.sparse as sp

from frcvx.cones import ConeProduct
from frcvx.conic.problem import ConicProblem, Solution
from tests.cones.samples import complementary_pair, inside_product


def complementary_vectors(cones, rng):
    pairs = [complementary_pair(group.cone, rng) for group in cones.groups for _ in range(group.count)]
    return (np.concatenate([np.zeros(0), *(pair[side] for pair in pairs)]) for side in (0, 1))


def inward_steps(cones, slack, dual_slack, rng):
    """From a complementary pair into both interiors. Steps between feasible points must be orthogonal."""
    inner, dual_inner = inside_product(cones, rng), cones.inverse_dual_map @ inside_product(cones, rng)
    size = (inner @ dual_slack + slack @ dual_inner) / (inner @ dual_inner)
    return size * inner - slack, size * dual_inner - dual_slack


def planted(rng, rows, columns=None, equalities=2, free=4, quadratic=False):
    """A problem with Slater points on both sides, and a strictly complementary solution of it."""
    columns = columns or ConeProduct()
    (slack, multipliers), (conic_x, cost) = complementary_vectors(rows, rng), complementary_vectors(columns, rng)
    x, z = np.r_[rng.normal(size=free), conic_x], np.r_[rng.normal(size=equalities), multipliers]
    inward, dual_inward = inward_steps(rows + columns, np.r_[slack, conic_x], np.r_[multipliers, cost], rng)
    dx = np.r_[rng.normal(size=free), inward[rows.dim :]]
    dz = np.r_[rng.normal(size=equalities), dual_inward[: rows.dim]]
    matrix, curvature = rng.normal(size=(len(z), len(x))), np.zeros((len(x), len(x)))
    # A change of rank two makes x + dx and z + dz strictly feasible.
    matrix -= np.outer(matrix @ dx + np.r_[np.zeros(equalities), inward[: rows.dim]], dx) / (dx @ dx)
    matrix -= np.outer(dz, dz @ matrix - np.r_[np.zeros(free), dual_inward[rows.dim :]]) / (dz @ dz)
    if quadratic:
        root = rng.normal(size=(2, 2))
        curvature[1:3, 1:3] = root @ root.T
    b = matrix @ x + np.r_[np.zeros(equalities), slack]
    c = np.r_[np.zeros(free), cost] - matrix.T @ z - curvature @ x
    problem = ConicProblem(
        c, sp.csr_array(matrix), b, rows, columns, sp.csr_array(curvature) if quadratic else None, offset=1.5
    )
    return problem, Solution(x, z)


def lagrangian(problem, solution):
    x, z = solution.x, solution.z
    curvature = 0 if problem.P is None else x @ problem.P @ x / 2
    return problem.offset + problem.c @ x + curvature + z @ (problem.A @ x - problem.b)


def random_solution(problem, rng):
    return Solution(rng.normal(size=len(problem.c)), rng.normal(size=len(problem.b)))


def kkt_error(problem, solution):
    gap = abs(problem.value(solution.x) - problem.dual_value(solution))
    return max(problem.violation(solution.x), problem.dual_violation(solution), gap)
