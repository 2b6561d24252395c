"""The public way in: wrap a problem, diagnose it, and fetch its report."""

import copy
import inspect
import warnings
from dataclasses import fields, replace
from typing import Any

import cvxpy as cp
from cvxpy.reductions.solution import Solution

from frcvx import solving
from frcvx.modeling.compiling import Compiled, compile_problem, require_problem
from frcvx.modeling.conic_interface import NAME
from frcvx.modeling.explaining import explain, explain_bisection
from frcvx.modeling.solver import BisectionStep, NoPointError, Result, checked_options
from frcvx.options import Options
from frcvx.reporting.report import Report

_OPTIONS = frozenset(option.name for option in fields(Options))
_CVXPY_ARGUMENTS = frozenset(inspect.signature(cp.Problem._solve).parameters) | {"solver_verbose"}


class RegularizedProblem(cp.Problem):
    """A problem that solves by facial reduction. Make one with `regularize`."""

    def __init__(self, objective: Any, constraints: Any = None, **options: Any) -> None:
        self._value: float | None
        super().__init__(objective, constraints)
        checked_options(options)
        self._options = options

    @property
    def report(self) -> Report:
        """The report of the last solve; before any solve, the diagnosis."""
        return get_report(self) if NAME in self._solver_cache else diagnose(self)

    def __deepcopy__(self, memo: dict[Any, Any]) -> "RegularizedProblem":
        """Copies get new ids, so the compiled form, which refers to the old ones, stays behind."""
        objective, constraints = copy.deepcopy((self.objective, self.constraints), memo)
        twin = memo[id(self)] = RegularizedProblem(objective, constraints, **copy.deepcopy(self._options))
        twin._status, twin._value, twin._solver_stats = self._status, self._value, self._solver_stats
        if NAME in self._solver_cache:
            report = copy.deepcopy(self.report, memo)
            twin._solver_cache[NAME] = replace(self._solver_cache[NAME], report=report)
        return twin

    def solve(self, *arguments: Any, **options: Any) -> Any:
        """As `cvxpy.Problem.solve`, always through "FR". Any other solver that is named becomes the back end."""
        if options.get("method") is not None:
            return super().solve(*arguments, **options)
        if (path := options.pop("solver_path", None)) is None:
            return self._solve_regularized(*arguments, **options)
        if options.get("solver") is not None:
            raise ValueError("Cannot specify both 'solver' and 'solver_path'. Please choose one.")
        return self._solve_solver_path(RegularizedProblem._solve_regularized, path, arguments, options)

    def _solve_regularized(self, solver: Any = None, *arguments: Any, **given: Any) -> Any:
        if given.get("requires_grad"):
            raise ValueError(
                "frcvx cannot give gradients: the face, and with it the solution, jumps with the data. "
                "Use a plain cvxpy.Problem for requires_grad."
            )
        if given.get("nlp"):
            raise ValueError("frcvx needs a convex conic problem, so it cannot solve with nlp=True.")
        if solver is not None and not isinstance(solver, str):
            raise cp.SolverError(f"The solver must be given by its name, not as {solver!r}.")
        options = self._options | given
        if solver is not None and solver.upper() != NAME:
            if str(given.get("backend", solver)).upper() != solver.upper():
                raise ValueError(f"solver={solver!r} and backend={given['backend']!r} name different back ends.")
            options["backend"] = solver
        if len(arguments) > 1:  # CVXPY takes verbose by position too
            options.pop("verbose", None)
        own = {name: options[name] for name in _OPTIONS & options.keys()}
        checked_options(own)
        if options.get("qcp") and not self.is_dcp():
            return self._bisect(arguments, options, own)
        if not self.variables():
            return self._solve_constant(arguments, options, own)
        try:
            return self._solve(NAME, *arguments, **options)
        except NoPointError as error:
            return self._stop_without_point(str(error))

    def _stop_without_point(self, message: str) -> None:
        warnings.warn(message, stacklevel=4)
        for variable in self.variables() + [dual for c in self.constraints for dual in c.dual_variables]:
            variable.save_value(None)
        self._status, self._value = cp.USER_LIMIT, None
        self._solution = Solution(cp.USER_LIMIT, None, {}, {}, {})

    def _solve_constant(self, arguments: tuple[Any, ...], options: dict[str, Any], own: dict[str, Any]) -> Any:
        """CVXPY evaluates such a problem without calling any solver, so the report needs a solve of its own."""
        checked_options({name: value for name, value in options.items() if name not in _CVXPY_ARGUMENTS})
        self._solve(NAME, *arguments, **options)
        compiled = compile_problem(self, gp=options.get("gp", False))
        outcome = solving.solve(compiled.conic, checked_options(own))
        self._solver_cache[NAME] = Result(outcome, compiled.form, compiled.data, explain(self, compiled, outcome))
        if self.status == cp.INFEASIBLE:
            self._value = -float("inf") if compiled.maximize else float("inf")
        return self.value

    def _bisect(self, arguments: tuple[Any, ...], options: dict[str, Any], own: dict[str, Any]) -> Any:
        """CVXPY passes nothing but the solver to each feasibility problem, so that carries the options."""
        own.pop("verbose", None)
        solver = BisectionStep(own)
        value = self._solve(solver, *arguments, **{name: option for name, option in options.items() if name not in own})
        if solver.results:
            report = explain_bisection(self, [result.outcome for result in solver.results])
            self._solver_cache[NAME] = replace(solver.results[-1], report=report)
        return value


def regularize(problem: cp.Problem, **options: Any) -> RegularizedProblem:
    """The same problem, over the same variables, parameters and constraints, solved by facial reduction."""
    require_problem(problem)
    return RegularizedProblem(problem.objective, problem.constraints, **getattr(problem, "_options", {}) | options)


def get_report(problem: cp.Problem) -> Report:
    """The report of the problem's last solve with "FR"."""
    require_problem(problem)
    result = problem._solver_cache.get(NAME)
    if result is None:
        if isinstance(problem, RegularizedProblem):
            return diagnose(problem)
        raise ValueError('This problem was not last solved with solver="FR". Solve it so, or call frcvx.diagnose.')
    if result.report is None:
        cache, maximize = problem._cache, isinstance(problem.objective, cp.Maximize)
        if cache.inverse_data is None:  # CVXPY keeps none for a problem that is not DPP
            quadratic = result.form.conic.P is not None or cache.key[3] is not False
            compiled = replace(compile_problem(problem, quadratic, cache.gp()), form=result.form)
        else:
            compiled = Compiled(result.form, maximize, result.data, cache.solving_chain, cache.inverse_data)
        result.report = explain(problem, compiled, result.outcome)
    return result.report


def diagnose(problem: cp.Problem, *, gp: bool = False, **options: Any) -> Report:
    """Find the minimal faces of both sides and report them. No value of the problem changes."""
    require_problem(problem)
    checked = checked_options(getattr(problem, "_options", {}) | options)
    compiled = compile_problem(problem, gp=gp or (not problem.is_dcp() and problem.is_dgp()))
    return explain(problem, compiled, solving.diagnose(compiled.conic, checked))
