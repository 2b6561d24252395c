"""A conic problem as the path-following method sees it: the cheaper of its two sides, sparse or dense."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, diagonal, largest
from frcvx.budget import Budget
from frcvx.cones import ConeProduct, Semidefinite
from frcvx.conic.problem import ConicProblem, Solution, padded
from frcvx.interior.bases import Image, image_of
from frcvx.interior.newton import SMALL_BLOCK, PathProblem
from frcvx.interior.path import Iterate
from frcvx.interior.schur import gram_doubles

_QUICK_DENSE = 3e7  # flops


def dense_cost(cones: ConeProduct, variables: int, equalities: int) -> float:
    """The flops of one dense step, with a share of those for the basis."""
    width = max(variables - equalities, 1)
    congruences = sum(4 * g.count * g.cone.order**3 for g in cones.groups if isinstance(g.cone, Semidefinite))
    return float(width * (cones.dim * width + congruences) + variables**2 * min(equalities, variables) / 4)


def side_costs(problem: ConicProblem) -> tuple[float, float]:
    """Of working with the variables, and of working with the multipliers."""
    primal = dense_cost(problem.cones, len(problem.c), problem.equalities)
    return primal, dense_cost(problem.cones, len(problem.b), problem.free)


def has_large_matrices(problem: ConicProblem) -> bool:
    return any(g.cone.dim > SMALL_BLOCK and isinstance(g.cone, Semidefinite) for g in problem.cones.groups)


def suits_dense(problem: ConicProblem) -> bool:
    return min(side_costs(problem)) <= _QUICK_DENSE or problem.A.nnz > np.prod(problem.A.shape) / 4


def reserve_dense(budget: Budget, cones: ConeProduct, variables: int, equalities: int) -> None:
    kernel = variables * (variables + 2 * equalities) if equalities else 0
    width, purpose = max(variables - equalities, 1), "a dense basis of the constraints"
    budget.reserve(8 * cones.dim * width + kernel, purpose)
    budget.afford(10.0 * cones.dim * width**2 + 8.0 * variables**2 * min(equalities, variables), purpose)


@dataclass(frozen=True, eq=False)
class Form:
    problem: ConicProblem
    side: ConicProblem  # `problem` or its dual, flat
    on_dual: bool
    path: PathProblem
    image: Image | None = None
    origin: Array | None = None  # with `image`: the x of `side` at which the path's x is zero

    @staticmethod
    def of(problem: ConicProblem, as_dense: bool, threshold: float, budget: Budget) -> "Form":
        primal_cost, dual_cost = side_costs(problem)
        if not as_dense:  # the sparse system keeps the equalities
            primal_cost, dual_cost = len(problem.c) + problem.equalities, len(problem.b) + problem.free
        on_dual = problem.P is None and dual_cost < primal_cost and (as_dense or has_large_matrices(problem))
        side = (problem.dual if on_dual else problem).flat
        first, weights = side.equalities, side.rows.metric
        slack_map, h = sp.csr_array(diagonal(weights) @ side.A[first:]), weights * side.b[first:]
        if not as_dense:
            reserve_sparse(side, budget)
            path = PathProblem(side.c, slack_map, h, side.rows, side.A[:first], side.b[:first], side.P)
            return Form(problem, side, on_dual, path)
        reserve_dense(budget, side.rows, len(side.c), first)
        # P joins the map, so that no direction in which the objective bends is lost.
        mapping = slack_map if side.P is None else sp.vstack([slack_map, side.P], format="csr")
        image = image_of(mapping, side.A[:first], threshold)
        origin = np.zeros(len(side.c)) if image.equations is None else image.equations.solve(side.b[:first])
        curvature = None if side.P is None else image.preimage.T @ (side.P @ image.preimage)
        cost, columns = image.preimage.T @ side.gradient(origin), np.asfortranarray(image.basis[: len(h)])
        none = np.zeros((0, len(cost))), np.zeros(0)
        path = PathProblem(cost, columns, h - slack_map @ origin, side.rows, *none, curvature)
        return Form(problem, side, on_dual, path, image, origin)

    def solution(self, iterate: Iterate) -> Solution:
        side, first = self.side, self.side.equalities
        x, z = iterate.x, np.concatenate([np.zeros(first), side.rows.metric * iterate.z])
        if self.image is None:
            z[:first] = iterate.y
        else:
            x = self.origin + self.image.preimage @ x
            if self.image.equations is not None:
                z[:first] = self.image.equations.combination(-side.reduced_cost(Solution(x, z)))
        problem = self.problem
        if self.on_dual:
            return Solution(problem.point_from_dual(z[: len(problem.c)]), problem.multipliers_from_dual(x).z)
        return Solution(x, z[: len(problem.b)])

    def near(self, solution: Solution, shift: float) -> Iterate:
        """`solution` pushed at least `shift` into both cones; without one, each block only as far as it needs."""
        problem, side, path = self.problem, self.side, self.path
        if self.on_dual:
            x = padded(problem.equalities, problem.rows.dual_map) @ solution.z
            solution = Solution(x, padded(problem.free, problem.columns.inverse_dual_map) @ solution.x)
        own = problem.dual if self.on_dual else problem
        cones, slack, dual_slack = side.rows, own.slack(solution.x), own.dual_slack(solution)
        if shift:
            push = pull = np.ones(1) * shift + 2 * max(0, -cones.margin(slack), -cones.dual_margin(dual_slack))
        else:
            push, pull = (1.1 * cones.shortfalls(point) for point in (slack, cones.dual_map @ dual_slack))
        s, z = cones.metric * slack + push * cones.interior, dual_slack / cones.metric + pull * cones.interior
        if self.image is None:
            return Iterate(path, solution.x, solution.z[: side.equalities], s, z)
        image = path.h - cones.metric * slack
        image = image if side.P is None else np.r_[image, side.P @ (solution.x - self.origin)]
        return Iterate(path, self.image.basis.T @ image, np.zeros(0), s, z)

    def far(self, size: float) -> Iterate:
        """A central start, `size` times as large as the data."""
        return Iterate.central(self.path, size * max(1, largest(self.path.h), largest(self.path.c)))


def reserve_sparse(side: ConicProblem, budget: Budget) -> None:
    for cone, start in side.rows.matrix_blocks():
        if cone.dim > SMALL_BLOCK:
            first = side.equalities + start
            data = side.A[first : first + cone.dim]
            doubles = gram_doubles(cone, data[:, np.unique(data.indices)])
            budget.reserve(doubles, f"the Schur complement of a {cone} block")
