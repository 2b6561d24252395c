"""Split a solve in two, so that its numerical part can run in another process.

Only the standard form travels. CVXPY's objects stay at home: their ids come from a counter in each
process, so a copy in a worker would collide with the variables that compiling makes there.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from frcvx.modeling.compiling import Compiled, require_parameter_values, require_problem
from frcvx.modeling.conic_interface import NAME, form_of
from frcvx.modeling.explaining import explain
from frcvx.modeling.regularized import RegularizedProblem, regularize
from frcvx.modeling.solver import NoPointError, Result, checked_options
from frcvx.options import Options
from frcvx.outcome import Outcome
from frcvx.reporting.report import Report

_COMPILING = ("gp", "enforce_dpp", "ignore_dpp", "canon_backend")
_NOT_FOR_THE_SOLVER = (*_COMPILING, "qcp", "warm_start")


def solver_options(given: dict[str, Any]) -> Options:
    """The options of frcvx among the arguments of a solve, validated."""
    return checked_options({name: value for name, value in given.items() if name not in _NOT_FOR_THE_SOLVER})


@dataclass(frozen=True, eq=False)
class DetachedSolve:
    """A compiled problem that waits for the outcome of `compiled.conic`."""

    problem: cp.Problem
    compiled: Compiled
    options: Options
    solver_inverse_data: Any

    def explain(self, outcome: Outcome) -> Report:
        return explain(self.problem, self.compiled, outcome)

    def land(self, outcome: Outcome, report: Report) -> None:
        """Leave the problem as its own `solve` would, with the same warnings and errors."""
        problem, compiled = self.problem, self.compiled
        result = problem._solver_cache[NAME] = Result(outcome, compiled.form, compiled.data, report)
        try:
            problem.unpack_results(result, compiled.chain, [*compiled.inverse_data, self.solver_inverse_data])
        except NoPointError as error:
            if not isinstance(problem, RegularizedProblem):
                raise
            problem._stop_without_point(str(error))


def detach(problem: cp.Problem, given: dict[str, Any]) -> DetachedSolve | None:
    """Compile at the current parameter values. None if the solve is not one conic problem."""
    require_problem(problem)
    require_parameter_values(problem)
    given = getattr(problem, "_options", {}) | given
    options = solver_options(given)
    if not problem.variables() or (given.get("qcp") and not problem.is_dcp()):
        return None
    data, chain, inverse_data = problem.get_problem_data(
        NAME,
        solver_opts={"use_quad_obj": given.get("use_quad_obj", True)},
        **{name: given[name] for name in _COMPILING if name in given},
    )
    maximize = isinstance(problem.objective, cp.Maximize)
    compiled = Compiled(form_of(data), maximize, data, chain, inverse_data[:-1])
    return DetachedSolve(problem, compiled, options, inverse_data[-1])


def solve_in_place(problem: cp.Problem, given: dict[str, Any]) -> Report:
    """Solve what `detach` cannot split: a constant problem, or a quasiconvex one."""
    twin = regularize(problem)
    twin.solve(**given)
    problem._status, problem._value, problem._solution = twin._status, twin._value, twin._solution
    problem._solver_stats, report = twin._solver_stats, twin.report
    problem._solver_cache.update(twin._solver_cache)
    return report
