"""Small problems with exact data whose chains cover both sides and every cone."""

from dataclasses import replace
from functools import cache, partial

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from benchmarks.problems.case import minimize
from benchmarks.problems.papers import tuncel_data, wm_lasserre
from benchmarks.problems.sdp import equality_form, lmi_form
from frcvx.certificates.proof import Proof
from frcvx.cones import ConeProduct, Group
from frcvx.conic.problem import ConicProblem
from frcvx.conic.scaling import Scaling
from frcvx.modeling.compiling import compile_problem
from frcvx.options import Options
from frcvx.solving import solve


def feasibility(a, b):
    return equality_form(np.zeros(a.shape[1:]), a, b)


def tuncel(n):
    return lmi_form(*tuncel_data(n))


def tuncel_dual(n):
    return equality_form(*tuncel_data(n))


def staircase(ranks, seed, rotate=False):
    """An infeasible chain with these ranks, hidden by an integer or an orthogonal change of basis."""
    rng, n, chain, start = np.random.default_rng(seed), sum(ranks) + 3, [], 0
    for rank in ranks:
        matrix = rng.integers(-1, 2, (n, n)).astype(float)
        matrix += matrix.T
        matrix[start:, start:] = np.diag(np.arange(n - start) < rank)
        chain.append(matrix)
        start += rank

    def change(size):
        if rotate:
            return np.linalg.qr(rng.normal(size=(size, size)))[0]
        lower, upper = rng.integers(-1, 2, (2, size, size))
        return (np.tril(lower, -1) + np.eye(size)) @ (np.triu(upper, 1) + np.eye(size))

    basis, mix = change(n), change(len(chain))
    return basis @ np.tensordot(mix, chain, 1) @ basis.T, -mix[:, -1]


def lasserre(order):
    return wm_lasserre(order).problem


def linear_infeasible():
    x = cp.Variable(2)
    return minimize(x[0], x >= 0, x[0] + 3 * x[1] <= -1)


def linear_unbounded():
    x = cp.Variable(2)
    return minimize(-x[0], x >= 0, x[0] - 3 * x[1] == 1)


def second_order_chain():
    v = cp.Variable((3, 3))
    links = [v[0, 0] + v[0, 1] == 0] + [v[j - 1, 2] + v[j, 0] + v[j, 1] == 0 for j in (1, 2)]
    return minimize(v[2, 2] - v[2, 0], *links, cp.SOC(v[:, 0], v[:, 1:], axis=1), v[:, 0] <= 1)


def touching_discs():
    x = cp.Variable(2)
    return minimize(x[0], cp.norm(x) <= 5, cp.norm(x - np.array([9, 12])) <= 10)


def hyperbola():
    x = cp.Variable(2)
    return minimize(x[0] - x[1], cp.SOC(x[0], cp.hstack([x[1], 1])))


def parabola():
    """Unbounded along no ray."""
    x = cp.Variable(2)
    return minimize(x[1], cp.SOC(x[0] + 1, cp.hstack([x[0] - 1, x[1]])))


def quadratic():
    x = cp.Variable(3)
    return minimize(cp.square(x[2] - 1) + x[0] - x[1], cp.SOC(x[0], cp.hstack([x[1], x[2]])))


def matrix_gap():
    x = cp.Variable((3, 3), PSD=True)
    return minimize(x[0, 0], x[0, 0] + 2 * x[1, 2] == 1, x[1, 1] == 0)


def matrix_unbounded():
    x = cp.Variable(2)
    return minimize(x[1], cp.bmat([[x[0], x[1]], [x[1], 1]]) >> 0)


def hermitian_infeasible():
    x, u, v = cp.Variable((3, 3), hermitian=True), np.array([1, 2j, 1 - 1j]), np.array([1j, 0, 1])
    return minimize(0, x >> 0, cp.real(u.conj() @ x @ u) == 0, cp.real(v.conj() @ x @ u) == 1)


def hermitian_unattained():
    x, u, v = cp.Variable((2, 2), hermitian=True), np.array([1, 2j]), np.array([1j, 1])
    return minimize(cp.real(u.conj() @ x @ u), x >> 0, cp.real(v.conj() @ x @ u) == 1)


def exponential(kind):
    x = cp.Variable()
    return {
        "infeasible": minimize(x, cp.exp(x) <= 0),
        "unattained": minimize(cp.exp(x)),
        "unbounded": minimize(-cp.log(x)),
        "tangent": minimize(x, cp.exp(x) <= 1 + x),
        "apart": minimize(x, cp.exp(x) <= 2 * x),
    }[kind]


def power(kind):
    x = cp.Variable(3)
    return {
        "flat": minimize(-x[2], cp.PowCone3D(x[0], x[1], x[2], 0.2), x[0] <= 0, x[1] <= 1),
        "tangent": minimize(x[0], cp.PowCone3D(x[0], x[1], 1, 0.25), x[0] + 3 * x[1] <= 4),
        "unattained": minimize(x[0], cp.PowCone3D(x[0], x[1], 1, 0.6)),
        "apart": minimize(x[0], cp.PowCone3D(x[0], x[1], 1, 0.3), x[0] + x[1] <= 1),
    }[kind]


MODELS = {
    "linear_infeasible": (linear_infeasible, "infeasible"),
    "linear_unbounded": (linear_unbounded, "unbounded"),
    "second_order_chain": (second_order_chain, "optimal"),
    "touching_discs": (touching_discs, "optimal"),
    "hyperbola": (hyperbola, "optimal"),
    "parabola": (parabola, "unbounded"),
    "quadratic": (quadratic, "optimal"),
    "matrix_gap": (matrix_gap, "optimal"),
    "matrix_unbounded": (matrix_unbounded, "unbounded"),
    "tuncel": (partial(tuncel, 5), "optimal"),
    "tuncel_dual": (partial(tuncel_dual, 5), "infeasible"),
    "lasserre": (partial(lasserre, 3), "optimal"),
    "staircase": (lambda: feasibility(*staircase([2, 1, 1], 0)), "infeasible"),
    "hermitian_infeasible": (hermitian_infeasible, "infeasible"),
    "hermitian_unattained": (hermitian_unattained, "optimal"),
    "exponential_infeasible": (partial(exponential, "infeasible"), "infeasible"),
    "exponential_unattained": (partial(exponential, "unattained"), "optimal"),
    "exponential_unbounded": (partial(exponential, "unbounded"), "unbounded"),
    "exponential_tangent": (partial(exponential, "tangent"), "optimal"),
    "exponential_apart": (partial(exponential, "apart"), "infeasible"),
    "power_flat": (partial(power, "flat"), "optimal"),
    "power_tangent": (partial(power, "tangent"), "optimal"),
    "power_unattained": (partial(power, "unattained"), "optimal"),
    "power_apart": (partial(power, "apart"), "infeasible"),
}


def named(*statuses):
    return [name for name, (_, status) in MODELS.items() if status in statuses]


def solved(problem, **options):
    return solve(compile_problem(problem).conic, Options(**options)).proof


@cache
def proof_of(name, strategy="auto"):
    build, status = MODELS[name]
    proof = solved(build(), strategy=strategy)
    assert proof.status == status
    assert proof.steps
    return proof


def with_step(proof, index, **changes):
    steps = list(proof.steps)
    steps[index] = replace(steps[index], **changes)
    return replace(proof, steps=tuple(steps))


def written(c, a, b, cones, **claims):
    """A proof written out, unscaled, about min c'x with b - a x in zeros and then `cones`."""
    rows = ConeProduct(tuple(Group(cone, 1) for cone in cones))
    problem = ConicProblem(np.array(c, float), sp.csr_array(np.array(a, float)), np.array(b, float), rows)
    return replace(Proof(problem, Scaling(np.ones(len(b)), np.ones(len(c)), 1.0), 1e-12), **claims)
