"""The number of steps: Theorem 10, Corollary 20 and Proposition 24 of Lourenço, Muramatsu and Tsuchiya."""

import cvxpy as cp
import numpy as np
import pytest

import frcvx
from benchmarks.problems import papers, planted
from benchmarks.problems.case import Known, minimize
from benchmarks.problems.sdp import equality_form, lmi_form, orthogonal, rotated, sheared, unit
from tests.reduction.solves import primal_steps, rightly_solved, solved


def steps_to_minimal_face(model):
    report = solved(model, strategy="minimal").report
    assert report.status == "optimal"
    assert report.verify()
    assert report.singularity_degree == len(primal_steps(report))
    return primal_steps(report)


@pytest.mark.parametrize("mixed", [False, True], ids=["sparse", "dense"])
@pytest.mark.parametrize("n", [3, 12])
def test_a_linear_program_takes_one_step(n, mixed):
    """x_0 = 0 and x_k = x_(k-1) invite one step for each variable."""
    x, rows = cp.Variable(n + 2, nonneg=True), np.eye(n + 1, n + 2) - np.eye(n + 1, n + 2, -1)
    rows[n] = 1
    mix = orthogonal(np.random.default_rng(n), n + 1) if mixed else np.eye(n + 1)
    (step,) = steps_to_minimal_face(minimize(x[-1], mix @ rows @ x == mix[:, n]))
    assert step.cones_after.dim == 2


@pytest.mark.parametrize("n", [2, 3, 6, 12])
def test_tuncels_instance_has_singularity_degree_one_less_than_its_order(n):
    steps = steps_to_minimal_face(lmi_form(*papers.tuncel_data(n)))
    assert [step.cones_after.degree for step in steps] == list(range(n - 1, 0, -1))


@pytest.mark.parametrize("hide", [rotated, sheared])
def test_a_change_of_basis_keeps_the_singularity_degree(hide):
    assert len(steps_to_minimal_face(lmi_form(*hide(np.random.default_rng(0), *papers.tuncel_data(5))))) == 4


@pytest.mark.parametrize("ranks", [[3], [2, 2], [1, 2, 1]], ids=str)
def test_the_diagnosis_counts_a_planted_chain(ranks):
    assert frcvx.diagnose(planted.feasible(0, ranks, 4, equality_form).problem).singularity_degree == len(ranks)


@pytest.mark.parametrize(("cones", "n"), [(1, 3), (2, 3), (4, 5)])
def test_a_product_can_need_each_blocks_distance_to_polyhedrality(cones, n):
    """That distance is 1 for a second-order cone and n - 1 for a matrix; Theorem 10 allows one step more."""
    assert rightly_solved(papers.lmt_chain(cones, n), strategy="minimal").singularity_degree == cones + n - 1


def test_independent_blocks_share_their_steps():
    models = [lmi_form(*papers.tuncel_data(n)) for n in (3, 5, 4)]
    assert len(steps_to_minimal_face(minimize(0, *(model.constraints[0] for model in models)))) == 4


def test_the_second_phase_takes_one_more_step():
    """Only on the face X[0, 0] = 0 is t = X[0, 1] known to vanish: 1 + (2 - 1) steps, as Theorem 10 allows."""
    x, t = cp.Variable((2, 2), PSD=True), cp.Variable(3, nonneg=True)
    rows = x[0, 0] == 0, x[1, 1] == 1, t[0] == x[0, 1], t[1] == t[0], t[2] == t[1]
    assert [step.cones_after.dim for step in steps_to_minimal_face(minimize(cp.sum(t), *rows))] == [4, 1]


@pytest.mark.parametrize("n", [3, 4, 7])
def test_a_doubly_nonnegative_problem_of_order_n_takes_at_most_n_steps(n):
    """Each diagonal entry is tied to an entry of the row before, and so vanishes one step after that row."""
    x = cp.Variable((n, n), PSD=True)
    links = [x[i, i] == x[i - 1, n - 1] for i in range(1, n - 1)]
    steps = steps_to_minimal_face(minimize(cp.sum(x), x >= 0, x[0, 0] == 0, x[-1, -1] == 1, *links))
    assert n - 1 <= len(steps) <= n
    assert steps[-1].cones_after.dim == 2


@pytest.mark.parametrize("seed", range(4))
def test_a_random_doubly_nonnegative_chain_keeps_the_bound(seed):
    n, rng = 6, np.random.default_rng(seed)
    x, last = cp.Variable((n, n), PSD=True), unit(n, n - 1, n - 1)
    rows = np.tensordot(orthogonal(rng, n - 1), planted.staircase(rng, [1] * (n - 1), n), 1)
    model = minimize(cp.sum(x), x >= 0, *(cp.trace(row @ x) == 0 for row in rows), cp.trace(last @ x) == 1)
    assert 1 <= rightly_solved(Known(model, 1), strategy="minimal").singularity_degree <= n
