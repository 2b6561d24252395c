"""Restricting either side to a face keeps the Lagrangian, and every optimum that lies on the face."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from frcvx.budget import Budget
from frcvx.cones import Exponential, Nonnegative, Power, SecondOrder, Semidefinite
from frcvx.cones.face import Face
from frcvx.conic.problem import Solution
from frcvx.conic.restriction import restriction
from frcvx.finders.exposed_face import exposed_face
from tests.cones.samples import inside_product, product
from tests.conic.programs import kkt_error, lagrangian, planted, random_solution

# A small matrix is rotated by a sparse product, and a large one by a dense congruence.
MIXES = {
    "real": (Semidefinite(3), Nonnegative(), Semidefinite(4)),
    "large real": (Nonnegative(), Semidefinite(12)),
    "hermitian": (Semidefinite(3, True), Nonnegative(), Semidefinite(2)),
    "large hermitian": (Semidefinite(10, True), Nonnegative()),
    "curved": (SecondOrder(4), Exponential(), Nonnegative(), Nonnegative(), Power((0.2, 0.3, 0.5))),
}


class Restricted:
    """A problem, and one side of it on the face that the optimal slack of the other side exposes."""

    def __init__(self, mix, side):
        self.rng, self.side = np.random.default_rng(0), side
        self.old, self.optimum = planted(self.rng, product(*mix), product(*mix[::-1]), quadratic=True)
        old, rows = self.old, self.old.rows.dim
        if side == "primal":
            self.cones, self.exposing = old.cones, old.dual_slack(self.optimum)
        else:
            self.cones = old.dual.cones
            self.exposing = self.cones.inverse_dual_map @ np.roll(old.slack(self.optimum.x), -rows)
        self.face = exposed_face(self.cones, self.exposing, 1e-11, 1e-6, 1e-9)[0]
        self.step = restriction(old, self.face, side)
        self.new = self.step.apply(1e-14, Budget())


@pytest.fixture(params=[(mix, side) for mix in MIXES for side in ("primal", "dual")], ids=" ".join, scope="module")
def case(request):
    return Restricted(MIXES[request.param[0]], request.param[1])


def preimage(step, problem, solution):
    """The nearest thing to `solution` that `undo` can give."""
    maps = step.undo(Solution(np.eye(len(problem.c)), np.eye(len(problem.b))), 0.0)
    return Solution(np.linalg.lstsq(maps.x, solution.x)[0], np.linalg.lstsq(maps.z, solution.z)[0])


def test_the_cones_become_those_of_the_face(case):
    assert case.new.cones.degree == case.face.cones(case.cones).degree < case.cones.degree
    assert case.new.cones.dim == case.face.cones(case.cones).dim


def test_the_lagrangian_is_kept(case):
    point = random_solution(case.new, case.rng)
    assert lagrangian(case.old, case.step.undo(point)) == pytest.approx(lagrangian(case.new, point), rel=1e-12)


def test_the_optimum_is_kept(case):
    optimum = preimage(case.step, case.new, case.optimum)
    assert kkt_error(case.new, optimum) < 1e-10
    assert kkt_error(case.old, case.step.undo(optimum)) < 1e-10


def test_a_feasible_point_of_the_restricted_side_comes_back_on_the_face(case):
    """The point is made feasible by the choice of the constant term, which the step maps linearly."""
    new, old = case.new, case.old
    maps = case.step.undo(Solution(np.eye(len(new.c)), np.eye(len(new.b))), 0.0)
    row_part, column_part = inside_product(new.rows, case.rng), inside_product(new.columns, case.rng)
    if case.side == "primal":
        slack = np.linalg.solve(maps.z.T, np.r_[np.zeros(new.equalities), row_part])
        x = maps.x @ np.r_[np.ones(new.free), column_part]
        vanishing, lifted = slack[: old.equalities], np.r_[slack[old.equalities :], x[old.free :]]
    else:
        cost = np.linalg.solve(maps.x.T, np.r_[np.zeros(new.free), new.columns.inverse_dual_map @ column_part])
        z = maps.z @ np.r_[np.ones(new.equalities), new.rows.inverse_dual_map @ row_part]
        vanishing, lifted = cost[: old.free], case.cones.dual_map @ np.r_[cost[old.free :], z[old.equalities :]]
    assert_allclose(vanishing, 0, atol=1e-13)
    assert case.cones.margin(lifted) == pytest.approx(0, abs=1e-12)
    assert lifted @ case.exposing == pytest.approx(0, abs=1e-11)
    assert np.abs(lifted).max() > 0.1


@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize("side", ["primal", "dual"])
def test_a_coordinate_face_only_moves_and_deletes_entries(side, hermitian):
    cone = Semidefinite(4, hermitian)
    old, _ = planted(np.random.default_rng(0), product(cone), product(cone))
    basis = np.eye(4)[:, [1, 3]]
    new = restriction(old, Face(bases={0: basis, cone.dim: basis}), side).apply(1e-12, Budget())
    assert [group.cone for group in new.cones.groups] == [cone.of_order(2)] * 2
    assert np.isin(np.abs(new.A.data), np.abs(old.A.data)).all()
    assert_array_equal(np.isin(np.abs(np.r_[new.b, new.c]), np.abs(np.r_[old.b, old.c])), True)
