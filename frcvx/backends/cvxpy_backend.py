"""Any other installed solver, reached by writing the problem in CVXPY again."""

import warnings
from collections.abc import Callable, Iterator

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array
from frcvx.backends.interface import BackendUsageError, Reply, Request, solver_rows
from frcvx.cones import Cone, Exponential, Power, SecondOrder, Semidefinite
from frcvx.conic.problem import ConicProblem, Solution

_Posed = tuple[cp.Constraint, Callable[[], Array]]  # a constraint, and how to read its multipliers


def solve(name: str, flat: ConicProblem, request: Request) -> Reply:
    request.budget.remaining()
    rows, groups = solver_rows(flat, lambda cone: 0, by_columns=False)
    matrix, b, x = sp.csr_array(rows @ flat.A), rows @ flat.b, cp.Variable(len(flat.c))
    posed: list[_Posed] = []
    start = flat.equalities
    if start:
        equal = matrix[:start] @ x == b[:start]
        posed.append((equal, lambda: equal.dual_value))
    for cone, count in groups:
        span = slice(start, start := start + count * cone.dim)
        posed += _constraints(cone, cp.reshape(b[span] - matrix[span] @ x, (count, cone.dim), order="C"))
    objective = flat.c @ x if flat.P is None else flat.c @ x + cp.quad_form(x, flat.P, assume_PSD=True) / 2
    problem = cp.Problem(cp.Minimize(objective), [constraint for constraint, _ in posed])
    try:
        data, chain, inverse = problem.get_problem_data(name, solver_opts=dict(request.options))
    except cp.SolverError as error:
        kinds = ", ".join(sorted({str(cone) for cone, _ in groups}))
        message = f"The back end {name} cannot take the regularized problem, whose cones are: {kinds}."
        raise BackendUsageError(cp.SolverError(message)) from error
    result = chain.invert(chain.solve_via_data(problem, data, solver_opts=dict(request.options)), inverse)
    status = result.status.removesuffix("_inaccurate")
    if status != cp.OPTIMAL:
        return Reply(status)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.unpack(result)
    z = np.concatenate([np.zeros(0), *(np.ravel(read()) for _, read in posed)])
    return Reply(status, Solution(x.value, rows.T @ z), result.attr.get("num_iters") or 0)


def _constraints(cone: Cone, blocks: cp.Expression) -> Iterator[_Posed]:
    if cone.dim == 1:
        linear = blocks >= 0
        yield linear, lambda: linear.dual_value
    elif isinstance(cone, Semidefinite):
        position = cone.unpack(np.arange(cone.dim))
        for block in range(blocks.shape[0]):
            entries = cp.multiply(1 / cone.metric(), blocks[block])[position.ravel()]
            inequality = cp.reshape(entries, position.shape, order="C") >> 0
            yield inequality, lambda c=inequality: cone.pack(c.dual_value) * cone.metric()  # type: ignore[misc]
    else:
        count, constraint = blocks.shape[0], _curved(cone, blocks)
        yield constraint, lambda: np.hstack([np.reshape(part, (count, -1)) for part in constraint.dual_value])


def _curved(cone: Cone, blocks: cp.Expression) -> cp.Constraint:
    if isinstance(cone, SecondOrder):
        return cp.SOC(blocks[:, 0], blocks[:, 1:], axis=1)
    if isinstance(cone, Exponential):
        return cp.ExpCone(blocks[:, 0], blocks[:, 1], blocks[:, 2])
    assert isinstance(cone, Power)
    if cone.dim == 3:
        return cp.PowCone3D(blocks[:, 0], blocks[:, 1], blocks[:, 2], cone.alpha[0])
    return cp.PowConeND(blocks[:, :-1], blocks[:, -1], np.tile(cone.alpha, (blocks.shape[0], 1)), axis=1)
