"""Answers, limits and failures, as a user meets them."""

import _thread
from itertools import count, product

import cvxpy as cp
import numpy as np
import pytest

import frcvx
from frcvx.backends.interface import Reply
from frcvx.budget import TimeLimitError
from frcvx.certificates.verifier import verify
from frcvx.conic.problem import Solution
from frcvx.integer import continuous, linear, relaxation, search
from frcvx.integer.driver import solve_integer
from frcvx.integer.evaluation import evaluate
from frcvx.integer.tactics import Tactics
from frcvx.modeling.compiling import compile_problem
from frcvx.options import Options
from frcvx.outcome import Outcome


def solved(objective, rows=(), tactics=None, **given):
    options, conic = Options(**given), compile_problem(cp.Problem(cp.Minimize(objective), list(rows))).conic
    outcome = solve_integer(conic, options, options.budget(), tactics)
    assert verify(outcome.proof)
    assert outcome.z is None
    return outcome


def rotated(u, v, w):
    """w^2 <= u v."""
    return cp.SOC(u + v, cp.hstack([u - v, 2 * w]))


def switched_unit():
    """Off it earns nothing, though the node's dual promises 4; on it earns 4 - 5."""
    made, effort, on = cp.Variable(), cp.Variable(), cp.Variable(boolean=True)
    return cp.square(made) - 4 * made + 5 * on, [rotated(on, effort, made)]


def regression(n=9):
    """With its optimal value."""
    rng = np.random.default_rng(1)
    data, target = rng.normal(size=(12, n)), rng.normal(size=12)
    weight, penalty, used = cp.Variable(n), cp.Variable(n), cp.Variable(n, boolean=True)
    supports = (np.array(choice, bool) for choice in product((0, 1), repeat=n) if sum(choice) == 3)
    truth = min(target @ np.linalg.solve(np.eye(12) + data[:, s] @ data[:, s].T, target) for s in supports)
    rows = [cp.SOC(penalty + used, cp.vstack([penalty - used, 2 * weight]), axis=0), cp.sum(used) <= 3]
    return cp.sum_squares(data @ weight - target) + cp.sum(penalty), rows, truth


def market_split():
    """A small linear problem with an enormous tree."""
    table = np.random.default_rng(0).integers(0, 100, (5, 40))
    return cp.norm1(table @ cp.Variable(40, boolean=True) - table.sum(axis=1) // 2)


class TestIllPosedNodes:
    def test_duality_gap(self):
        outcome = solved(*switched_unit())
        assert (outcome.status, outcome.attained) == ("optimal", True)
        assert outcome.value == pytest.approx(0, abs=1e-6)
        assert 0 < outcome.search.ill_posed <= outcome.search.nodes

    def test_the_switch_for_measurements_does_turn_reduction_off(self):
        outcome = solved(*switched_unit(), Tactics(facial_reduction=False))
        assert outcome.search.ill_posed == 0
        assert outcome.value != pytest.approx(0, abs=1e-6)

    def test_every_assignment_weakly_infeasible(self):
        on, t = cp.Variable(boolean=True), cp.Variable(2)
        assert solved(0, [rotated(on, t[0], 1), rotated(1 - on, t[1], 1)]).status == "infeasible"

    def test_a_face_that_bounds_cannot_see_is_branched_on_first(self):
        """At k = 0 two rows together pin the cone. The idle variables would double the tree each."""
        x, k, idle = cp.Variable(4), cp.Variable(boolean=True), cp.Variable(6, boolean=True)
        rows = [cp.SOC(x[0], x[1:3]), x[0] + x[3] <= k, x[1] <= x[3], x[2] >= -1]
        outcome = solved(cp.sum(idle) / 100 + x[2] + 2 * k, rows)
        assert outcome.value == pytest.approx(0, abs=1e-6)
        assert outcome.search.nodes <= 5

    def test_unattained_optimum(self):
        x, y, k = cp.Variable(), cp.Variable(), cp.Variable(integer=True)
        outcome = solved(x + k, [rotated(x, y, 1), k >= 0.5, k <= 3])
        assert (outcome.status, outcome.attained) == ("optimal", False)
        assert outcome.value == pytest.approx(1, abs=1e-6)

    @pytest.mark.parametrize("attaining", [0, 1])
    def test_of_two_equal_values_the_attained_one_wins(self, attaining):
        x, y, k = cp.Variable(), cp.Variable(), cp.Variable(boolean=True)
        outcome = solved(x, [rotated(x, y, k - attaining)])
        assert outcome.attained is True
        assert outcome.x[outcome.proof.problem.integers] == attaining

    def test_hermitian_cone(self):
        k, matrix = cp.Variable(2, integer=True), cp.Variable((2, 2), hermitian=True)
        rows = [matrix >> 0, matrix[0, 0] == 1, matrix[1, 1] == 13, matrix[0, 1] == k[0] + 1j * k[1]]
        assert solved(-2 * k[0] - 3 * k[1], rows).value == pytest.approx(-13)

    def test_a_large_coordinate_hides_no_violation(self):
        k = cp.Variable(integer=True)
        conic = compile_problem(cp.Problem(cp.Maximize(k), [cp.ExpCone(k, cp.Constant(1), cp.Constant(1e13))])).conic
        assert evaluate(conic, np.array([29.0]), 1e-12, None).status == "optimal"
        assert evaluate(conic, np.array([30.0]), 1e-12, None).status == "infeasible"


class TestUnbounded:
    def test_along_an_integral_ray(self):
        k = cp.Variable(2, integer=True)
        assert solved(-k[0], [cp.norm(cp.hstack([2 * k[0] - 3 * k[1], 1])) <= 1.2]).status == "unbounded"

    def test_without_any_ray_in_one_assignment(self):
        x, y, on = cp.Variable(), cp.Variable(), cp.Variable(boolean=True)
        assert solved(-x, [rotated(on, y, x)]).status == "unbounded"

    def test_the_relaxation_alone(self):
        x, y, k = cp.Variable(), cp.Variable(), cp.Variable(boolean=True)
        outcome = solved(-x, [rotated(k, y, x), rotated(1 - k, y, x)])
        assert outcome.value == pytest.approx(0, abs=1e-6)

    def test_a_ray_without_a_point(self):
        x, k = cp.Variable(), cp.Variable(2, integer=True)
        assert solved(-x, [cp.norm(k - 0.5) <= 0.6]).status == "infeasible"

    def test_an_endless_search_stops_at_the_stated_limit(self, monkeypatch):
        monkeypatch.setattr(search, "OPEN_ENDED_NODES", 20)
        k = cp.Variable(2, integer=True)
        outcome = solved(0, [cp.norm(cp.hstack([3 * k[0] - 3 * k[1] - 1.5, 1])) <= 1.1])
        assert (outcome.status, outcome.solver_status) == ("unknown", "user_limit")
        assert "20 nodes with unbounded integer variables" in outcome.notes[-1]

    def test_an_infimum_over_ever_larger_integers_is_not_called_attained(self):
        k = cp.Variable(integer=True)
        outcome = solved(cp.exp(-k), [k >= 0])
        assert outcome.value == pytest.approx(0, abs=1e-6)
        assert outcome.attained is not True


class TestLinear:
    def test_goes_to_highs(self):
        k, y = cp.Variable(2, integer=True), cp.Variable()
        outcome = solved(7 - 5 * k[0] - 4 * k[1] - y, [6 * k[0] + 4 * k[1] + 2 * y <= 25, k >= 0, k[1] <= 2, y >= 0])
        assert (outcome.backend, outcome.attained) == ("HIGHS", True)
        assert outcome.value == pytest.approx(-13.5)

    def test_unbounded_is_told_from_infeasible(self):
        k, y = cp.Variable(2, integer=True), cp.Variable()
        assert solved(y, [2 * k[0] - 2 * k[1] == 2]).status == "unbounded"
        assert solved(y, [2 * k[0] - 2 * k[1] == 1]).status == "infeasible"

    @pytest.mark.parametrize("big", [1e4, 1e7, 1e9, 1e12])
    def test_nothing_leaks_through_a_big_m(self, big):
        flow, on = cp.Variable(2, nonneg=True), cp.Variable(2, boolean=True)
        outcome = solved(cp.sum(flow) + 10 * on[0] + 20 * on[1], [flow <= big * on, cp.sum(flow) >= 1])
        assert outcome.value == pytest.approx(11)

    def test_a_small_constant_survives_beside_a_big_m(self):
        y, on = cp.Variable(), cp.Variable(boolean=True)
        assert solved(-y, [y <= 2.0**-10 + 1e9 * (1 - on), on >= 0.5]).value == pytest.approx(-(2.0**-10), rel=1e-4)

    def test_a_false_point_from_highs_is_not_returned(self, monkeypatch):
        monkeypatch.setattr(linear, "add_rows", lambda solver, a, b, _, add=linear.add_rows: add(solver, a, b + 0.9))
        k = cp.Variable(2, integer=True)
        assert solved(-cp.sum(k), [2 * k[0] + 3 * k[1] <= 7.9, k >= 0]).value == -3

    def test_node_limit(self):
        outcome = solved(market_split(), node_limit=3)
        assert (outcome.status, outcome.solver_status) == ("unknown", "user_limit")
        assert outcome.search.bound <= outcome.proof.problem.value(outcome.x)

    def test_ctrl_c(self, monkeypatch):
        def interrupting(*arguments, build=linear.new_solver, **options):
            solver, calls = build(*arguments, **options), count()
            solver.cbMipImprovingSolution.subscribe(lambda _: next(calls) or _thread.interrupt_main())
            return solver

        monkeypatch.setattr(linear, "new_solver", interrupting)
        outcome = solved(market_split())
        assert (outcome.solver_status, outcome.notes) == ("user_limit", ("interrupted",))
        assert outcome.x is not None


class TestLimits:
    def check(self, outcome, truth):
        conic = outcome.proof.problem
        assert (outcome.status, outcome.solver_status, outcome.value) == ("unknown", "user_limit", None)
        assert -np.inf < outcome.search.bound < truth <= conic.value(outcome.x) + 1e-6
        assert conic.violation(outcome.x) < 1e-6

    def test_nodes(self):
        *model, truth = regression()
        outcome = solved(*model, node_limit=2)
        self.check(outcome, truth)
        assert outcome.search.nodes == 2

    @pytest.mark.parametrize("stop", [KeyboardInterrupt(), TimeLimitError("the time limit was reached")])
    def test_inside_a_node(self, monkeypatch, stop):
        def stopping(*arguments, calls=count(), solve=relaxation.quick_solve):  # noqa: B008
            if next(calls) == 3:
                raise stop
            return solve(*arguments)

        monkeypatch.setattr(relaxation, "quick_solve", stopping)
        *model, truth = regression()
        self.check(solved(*model), truth)

    @pytest.mark.parametrize("model", [switched_unit, lambda: (market_split(), [])])
    def test_no_time_at_all(self, model):
        outcome = solved(*model(), time_limit=0)
        assert (outcome.solver_status, outcome.x, outcome.search.bound) == ("user_limit", None, -np.inf)

    def test_gap(self):
        *model, truth = regression()
        loose, tight = solved(*model, mip_gap=0.5), solved(*model, mip_gap=0)
        assert loose.search.nodes < tight.search.nodes
        assert loose.value - loose.value_error <= truth <= loose.value + 1e-6
        assert tight.value == pytest.approx(truth, rel=1e-6)

    def test_through_cvxpy(self, capsys):
        objective, rows, truth = regression()
        problem = frcvx.regularize(cp.Problem(cp.Minimize(objective), rows))
        with pytest.warns(UserWarning):
            problem.solve(node_limit=2, verbose=True)
        assert problem.status == "user_limit"
        assert problem.value >= truth - 1e-6
        assert any(
            all(word in line for word in ("nodes", "bound", "gap")) for line in capsys.readouterr().out.split("\n")
        )

    def test_named_backend(self):
        *model, truth = regression(5)
        assert solved(*model, backend="SCS").value == pytest.approx(truth, rel=1e-6)


class TestFailingSolvers:
    @pytest.mark.parametrize("lie", ["infeasible", "optimal", "NumericalError"])
    def test_a_lying_node_solver_changes_nothing(self, monkeypatch, lie):
        def lying(problem, *_):
            z = np.r_[np.ones(problem.equalities), problem.rows.interior]
            return Reply(lie, Solution(np.full(len(problem.c), 9.0), z))

        monkeypatch.setattr(relaxation, "quick_solve", lying)
        *model, truth = regression(5)
        assert solved(*model).value == pytest.approx(truth, rel=1e-6)

    def test_a_leaf_that_cannot_be_settled_keeps_the_gap_open(self, monkeypatch):
        def failing(problem, *arguments, solve=continuous.solve_conic, **named):
            outcome = solve(problem, *arguments, **named)
            is_best = outcome.value is not None and abs(outcome.value) < 1e-3
            return Outcome(continuous.blank_proof(problem, 1e-12)) if is_best else outcome

        monkeypatch.setattr(continuous, "solve_conic", failing)
        outcome = solved(*switched_unit())
        assert (outcome.status, outcome.solver_status) == ("unknown", "optimal_inaccurate")
        assert outcome.search.bound <= 0


def test_an_infeasible_relaxation_comes_with_its_proof():
    k = cp.Variable(2, integer=True)
    assert solved(0, [cp.norm(k) <= 1, k[0] >= 2]).proof.status == "infeasible"
