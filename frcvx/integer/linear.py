"""A mixed-integer linear program, handed whole to HiGHS. Its point is checked; its bound cannot be."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from threading import Event
from typing import Any

import numpy as np

from frcvx.arrays import Array, grouped_max
from frcvx.budget import Budget
from frcvx.integer.evaluation import ContinuousSolver, evaluate
from frcvx.integer.highs import Status, add_rows, new_solver
from frcvx.integer.model import Model
from frcvx.options import Options
from frcvx.tolerances import CLEAR, FEASIBILITY, VALUE

# HiGHS works to 1e-7. Where the entries of a row span more than this, its bound can pass the optimum.
_WIDEST_ROW = 1e7
_POLL_SECONDS = 0.1
_LIMITS = {
    Status.kTimeLimit: "the time_limit was reached",
    Status.kSolutionLimit: "the node_limit was reached",
    Status.kInterrupt: "interrupted",
}


@dataclass(frozen=True, eq=False)
class LinearResult:
    status: str  # "optimal", "limit", "infeasible", or "unknown", which covers an unbounded relaxation
    nodes: int = 0
    bound: float = -np.inf
    x: Array | None = None
    note: str = ""


def suits_highs(model: Model) -> bool:
    if not model.cones.polyhedral or model.problem.P is not None:
        return False
    sizes, rows = model.sizes.data, model.entry_rows
    return bool(np.all(grouped_max(rows, sizes, model.height)[rows] <= _WIDEST_ROW * sizes))


def solve_linear(model: Model, options: Options, budget: Budget, solve: ContinuousSolver) -> LinearResult:
    problem, weight, endless = model.problem, model.cost_weight, np.full(model.width, np.inf)
    gap = options.mip_gap / (2 + options.mip_gap)  # leaves room for mending the point
    solver = new_solver(
        weight * problem.c,
        -endless,
        endless,
        mip_rel_gap=gap,
        mip_abs_gap=gap * weight * model.unit,
        mip_feasibility_tolerance=FEASIBILITY,
        mip_max_nodes=int(min(options.node_limit, np.iinfo(np.int32).max)),
        time_limit=float(budget.remaining()),
        output_flag=budget.verbose,
    )
    solver.changeObjectiveOffset(weight * problem.offset)
    count = len(model.integers)
    solver.changeColsIntegrality(count, model.integers.astype(np.int32), np.ones(count, np.uint8))
    if not add_rows(solver, problem.A, problem.b, problem.equalities):
        return LinearResult("unknown")
    _run_interruptibly(solver)
    status, info = solver.getModelStatus(), solver.getInfo()
    nodes, bound = max(int(info.mip_node_count), 0), info.mip_dual_bound / weight
    if status != Status.kOptimal and status not in _LIMITS:
        return LinearResult("infeasible", nodes, np.inf) if status == Status.kInfeasible else LinearResult("unknown")
    solution = solver.getSolution()
    x = _checked(model, np.array(solution.col_value), solve) if solution.value_valid else None
    value = np.inf if x is None else model.original.value(x)
    if status in _LIMITS:
        return LinearResult("limit", nodes, min(bound, value), x, _LIMITS[status])
    if x is None or not -VALUE <= (value - bound) / model.size(value) <= max(options.mip_gap, VALUE):
        return LinearResult("unknown", nodes)
    return LinearResult("optimal", nodes, min(bound, value), x)


def _checked(model: Model, x: Array, solve: ContinuousSolver) -> Array | None:
    """A point of the user's problem with these integer values. Rounding them can break a big-M row."""
    x[model.integers] = np.rint(x[model.integers]) + 0.0
    slack, terms = (part[: len(model.problem.b)] for part in model.slack(x))
    slack[: model.first] = -np.abs(slack[: model.first])
    has_continuous = (model.sizes @ (1.0 * ~model.is_integer))[: len(slack)] > 0
    allowed = np.minimum(CLEAR * model.tol * terms, FEASIBILITY * model.scaling.rows)
    if np.all(slack >= -allowed * has_continuous):
        return model.scaling.columns * x
    return evaluate(model.original, x[model.integers], model.tol, solve).x


def _run_interruptibly(solver: Any) -> None:
    """Python sees Ctrl-C only while its main thread is out of compiled code."""
    start, stop = Event(), Event()

    def run() -> None:
        start.wait()  # a Ctrl-C while the thread is being made would leave HiGHS running with no one to stop it
        solver.run()
        solver.resetGlobalScheduler(False)  # each thread that calls HiGHS has workers of its own

    solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
    with ThreadPoolExecutor(1) as pool:
        try:
            running = pool.submit(run)
            with suppress(KeyboardInterrupt):
                start.set()
                while not running.done():
                    wait([running], _POLL_SECONDS)
        finally:
            stop.set()
            start.set()
    running.result()
