"""A report names the constraints that cause the trouble, and no others."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

import frcvx

STRATEGIES = pytest.mark.parametrize("strategy", ["auto", "minimal", "cheap"])


def blamed(report, constraints):
    """Positions, found by identity, as `==` on constraints means nothing."""
    position = {id(constraint): index for index, constraint in enumerate(constraints)}
    by_steps = {position[id(c)] for step in report.steps if step.side == "primal" for c in step.constraints}
    assert by_steps == {position[id(c)] for c in report.constraints}
    return by_steps


def hidden(harmless, guilty):
    assert len(harmless) == 50
    return [*harmless[:17], guilty[0], *harmless[17:40], guilty[1], *harmless[40:]], {17, 41}


def symmetric(rng, n):
    matrix = rng.normal(size=(n, n))
    return matrix + matrix.T


@STRATEGIES
@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("redundant", [False, True])
def test_two_guilty_equalities_among_fifty(solved, strategy, rotated, redundant):
    rng, n = np.random.default_rng(0), 12
    q = np.linalg.qr(rng.normal(size=(n, n)))[0] if rotated else np.eye(n)
    inside = q[:, 1:] @ q[:, 1:].T
    x = cp.Variable((n, n), PSD=True)
    # Neither is semidefinite, and neither forces anything alone.
    shared = np.outer(q[:, 1], q[:, 2]) + np.outer(q[:, 2], q[:, 1])
    guilty = [np.outer(q[:, 0], q[:, 0]) + shared, shared]
    equal = [symmetric(rng, n) for _ in range(20)]
    if redundant:
        equal += [guilty[0] + equal[0], guilty[1] - equal[1], equal[2] + equal[3], equal[4], guilty[0] + equal[5]]
    harmless = [cp.trace(a @ x) == np.sum(a * inside) for a in equal]
    harmless += [cp.trace((a := symmetric(rng, n)) @ x) <= np.sum(a * inside) + 1 for _ in range(50 - len(equal))]
    constraints, expected = hidden(harmless, [cp.trace(a @ x) == 0 for a in guilty])
    report = frcvx.diagnose(cp.Problem(cp.Minimize(cp.trace(x)), constraints), strategy=strategy)
    assert blamed(report, constraints) == expected
    if strategy == "minimal":
        assert blamed(solved(cp.trace(x), constraints, strategy=strategy), constraints) == expected


@STRATEGIES
@pytest.mark.parametrize("kind", ["chain", "weakly infeasible", "strongly infeasible"])
def test_two_guilty_equalities_in_dense_rotated_data(solved, strategy, kind):
    rng, n = np.random.default_rng(4), 12
    q = np.linalg.qr(rng.normal(size=(n, n)))[0]
    x, inside = cp.Variable((n, n), PSD=True), q[:, 2:] @ q[:, 2:].T
    y = q.T @ x @ q
    guilty = {
        "chain": [y[0, 0] == 0, y[1, 1] + y[0, 2] == 0],
        "weakly infeasible": [y[0, 0] == 0, y[0, 1] == 1],
        "strongly infeasible": [y[0, 0] + y[2, 3] == -1, y[2, 3] == 0],
    }[kind]
    slacks = [cp.trace(symmetric(rng, n) @ (x - inside)) for _ in range(50)]
    constraints, expected = hidden([s == 0 for s in slacks[:25]] + [s <= 1 for s in slacks[25:]], guilty)
    assert blamed(solved(cp.trace(x), constraints, strategy=strategy), constraints) == expected


@STRATEGIES
@pytest.mark.parametrize("slack", [0, -1], ids=["tight", "infeasible"])
def test_two_guilty_inequalities_among_fifty(solved, strategy, slack):
    rng = np.random.default_rng(1)
    x, a = cp.Variable(8), rng.normal(size=8)
    harmless = [row @ x <= 5 for row in rng.normal(size=(45, 8))]
    harmless += [cp.norm(x - center) <= 9 for center in rng.normal(size=(5, 8))]
    constraints, expected = hidden(harmless, [a @ x >= 0, 3 * a @ x <= slack])
    report = solved(cp.sum(x), constraints, strategy=strategy)
    assert report.status == ("infeasible" if slack else "optimal")
    assert blamed(report, constraints) == expected


@pytest.mark.parametrize(
    ("strategy", "distance"), [("auto", 2), ("minimal", 2), ("auto", 3), ("minimal", 3), ("cheap", 3)]
)
def test_two_guilty_balls_among_fifty(solved, strategy, distance):
    rng = np.random.default_rng(2)
    x, center = cp.Variable(3), distance * np.array([2, 1, -2]) / 3
    harmless = [row @ x <= 20 for row in rng.normal(size=(25, 3))]
    harmless += [cp.norm(x - other) <= 9 for other in rng.normal(size=(25, 3))]
    constraints, expected = hidden(harmless, [cp.norm(x) <= 1, cp.norm(x - center) <= 1])
    assert blamed(solved(x[0], constraints, strategy=strategy), constraints) == expected


@STRATEGIES
def test_weak_infeasibility_among_fifty(solved, strategy):
    rng = np.random.default_rng(3)
    x, y = cp.Variable((3, 3), PSD=True), cp.Variable(4)
    harmless = [row @ y + x[2, 2] <= 5 for row in rng.normal(size=(50, 4))]
    constraints, expected = hidden(harmless, [x[0, 0] == 0, x[0, 1] == 1])
    assert blamed(solved(0, constraints, strategy=strategy), constraints) == expected


def test_an_atom_shared_with_harmless_parts_does_not_blame_them(solved):
    x, y = cp.Variable(3), cp.Variable()
    constraints = [cp.norm(x) <= 5, y >= 1, cp.norm(x) <= 0]
    report = solved(cp.norm(x) + y, constraints)
    assert [source.name for source in report.sources] == ["constraints[2]"]


def test_the_objective_and_the_first_constraint_keep_their_own_atoms(solved):
    x, y = cp.Variable((2, 2), symmetric=True), cp.Variable(2)
    report = solved(cp.Maximize(cp.log_det(x)), [cp.norm(y) <= 1, x[0, 0] == 0])
    assert report.status == "infeasible"
    assert [source.kind for source in report.sources] == ["constraint", "objective"]
    assert report.sources[0].name == "constraints[1]"
    report = solved(cp.Maximize(cp.log_det(x)), [cp.norm(y) <= 0, cp.trace(x) <= 1])
    assert [source.name for source in report.sources] == ["constraints[0]"]


def test_log_det_in_a_constraint(solved):
    x = cp.Variable((2, 2), symmetric=True)
    constraints = [x[1, 1] <= 4, cp.log_det(x) >= -3, x[0, 0] == 0]
    assert blamed(solved(0, constraints), constraints) == {1, 2}


@pytest.mark.parametrize(
    ("attributes", "text"),
    [({"nonneg": True}, "nonneg=True"), ({"bounds": [0, 3]}, "bounds"), ({"boolean": True}, "boolean=True")],
)
def test_attributes_are_named(attributes, text):
    other, x = cp.Variable(nonneg=True, name="other"), cp.Variable(2, name="x", **attributes)
    report = frcvx.diagnose(cp.Problem(cp.Minimize(other), [cp.sum(x) <= 0]))
    assert [source.name for source in report.sources] == ["constraints[0]", "x"]
    assert text in report.sources[1].text


def test_complex_equalities_and_geometric_programs(solved):
    z, t = cp.Variable(2, complex=True), cp.Variable()
    constraints = [t >= 0, cp.abs(z[1]) <= 2, z[0] == 1j, cp.abs(z[0]) <= 1]
    assert blamed(solved(t + cp.real(z[1]), constraints), constraints) == {2, 3}
    g = cp.Variable(2, pos=True)
    constraints = [g[0] + g[1] <= 9, g[0] * g[1] >= 4, g[0] * g[1] <= 4]
    assert blamed(solved(g[0] + 2 * g[1], constraints, gp=True), constraints) == {1, 2}


def test_a_dual_step_names_what_runs_off(solved):
    x, y, other = cp.Variable(name="x"), cp.Variable(name="y"), cp.Variable(name="other")
    constraints = [cp.abs(other) <= 1, cp.bmat([[x, 1], [1, y]]) >> 0]
    (step,) = solved(x + other, constraints).steps
    assert (step.side, step.moves) == ("dual", ["y"])
    assert [id(c) for c in step.constraints] == [id(constraints[1])]


def unusual_models():
    x, m = cp.Variable(3), cp.Variable((2, 2), symmetric=True)
    z, h = cp.Variable(2, complex=True), cp.Variable((2, 2), hermitian=True)
    inner, twice = cp.Variable(), x <= 4
    best = partial_optimize(cp.Problem(cp.Minimize(inner), [inner >= cp.norm(x), inner <= 9]), [inner])
    return {
        "finite set": (cp.norm1(x), [cp.FiniteSet(x[0], [1, 2, 5])]),
        "partial optimization": (best, [best <= 3]),
        "empty": (cp.norm(x), [x[:0] >= 1, cp.Variable(0, nonneg=True) == 0]),
        "constant": (cp.sum_squares(x), [True, cp.Constant(1) >= 0, twice, twice]),
        "infinite bounds": (cp.norm(x), [x <= np.array([1, np.inf, 2]), x >= cp.Variable(3, bounds=[-np.inf, 1])]),
        "spectral": (cp.lambda_max(m) + cp.normNuc(m), [cp.tr_inv(m) <= 9, cp.sigma_max(m) <= 5]),
        "power": (-cp.geo_mean(x, approx=False), [cp.PowCone3D(x[0], x[1], x[2], 0.3), cp.sum(cp.huber(x)) <= 5]),
        "exponential": (cp.log_sum_exp(x), [cp.sum(cp.entr(x)) >= 0, cp.ExpCone(x[0], 1, 9)]),
        "complex": (cp.norm(z) + cp.lambda_max(h), [cp.SOC(cp.Constant(3), z), cp.normNuc(h) <= 1, h[0, 1] == z[0]]),
        "rows of cones": (cp.sum(m), [cp.SOC(x[:2], m, axis=1), cp.NonNeg(1 - x), cp.cumsum(x) >= 0]),
    }


@pytest.mark.filterwarnings("ignore::FutureWarning")  # from inside FiniteSet
@pytest.mark.parametrize("name", list(unusual_models()))
def test_rows_are_traced_through_every_reduction(name):
    objective, harmless = unusual_models()[name]
    y = cp.Variable(2)
    constraints = [*harmless[:1], cp.norm(y) <= 1, *harmless[1:], y[0] >= 1]
    report = frcvx.diagnose(cp.Problem(cp.Minimize(objective), constraints))
    assert [source.name for source in report.sources] == ["constraints[1]", f"constraints[{len(harmless) + 1}]"]
    assert frcvx.load_report(report.to_json()).verify()


@pytest.mark.parametrize("constant", [2.0, cp.Parameter(pos=True, value=2.0)])
def test_a_geometric_objective_keeps_its_own_constraints(solved, constant):
    m, g = cp.Variable((2, 2), pos=True), cp.Variable(pos=True)
    constraints = [m >= 1, g <= constant, g >= constant]
    report = solved(cp.pf_eigenvalue(m), constraints, gp=True)
    assert report.value == pytest.approx(2, abs=1e-5)
    assert blamed(report, constraints) == {1, 2}
    assert np.count_nonzero(report.model.owner == 0) == 4
