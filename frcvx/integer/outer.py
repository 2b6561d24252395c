"""The linear relaxations of Friberg's section 4.2, warm-started from node to node in HiGHS.

Every row is a combination of the model's rows with multipliers in the dual cone. So the duals of the linear
program are conic multipliers, and its bound is proved in the same way as that of a conic solve.
"""

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, Sparse, entry_rows, grouped_max, largest, selection
from frcvx.cones import Cone, Semidefinite
from frcvx.conic.problem import Solution
from frcvx.integer.bounding import Bound, Prover
from frcvx.integer.highs import Status, add_rows, new_solver
from frcvx.integer.model import Domain, Model
from frcvx.integer.relaxation import Relaxed

_SLIGHT = 1e-6  # beside the largest multiplier, this is what an interior-point method leaves of a zero
_POOL_PERIOD = 100  # linear programs after which the cuts that none of them used are dropped
_PIVOTS_PER_LINE = 20  # a warm start that needs more has lost its way


class OuterApproximation:
    def __init__(self, model: Model, prover: Prover) -> None:
        self.model, self.prover = model, prover
        self._columns, endless = np.arange(model.width, dtype=np.int32), np.full(model.width, np.inf)
        self._solver = new_solver(
            model.cost_weight * model.problem.c,
            -endless,
            endless,
            presolve="off",
            simplex_iteration_limit=_PIVOTS_PER_LINE * (model.width + model.height),
        )
        self._weights = sp.csr_array((0, model.height))  # the multipliers behind each row of the linear program
        self._last_used, self._solves = np.zeros(0, int), 0
        rows = np.r_[np.arange(model.first), np.setdiff1d(model.linear_rows, model.integer_bound_rows), model.axis_rows]
        self._add(sp.csr_array(selection(model.height, rows).T), model.first)
        self._lasting = len(self._last_used)

    def relax(self, domain: Domain) -> Relaxed | None:
        """None if the linear program gives neither a solution nor a Farkas vector."""
        model, solver = self.model, self._solver
        if not self._lasting:
            return None
        self._drop_idle_cuts()
        solver.changeColsBounds(model.width, self._columns, domain.lower, domain.upper)
        solver.run()
        status = solver.getModelStatus()
        if status == Status.kInfeasible:
            _, found, ray = solver.getDualRay()
            value = self.prover.refutation(domain, self._multipliers(ray)) if found else -np.inf
            return Relaxed(domain, Bound(value), np.inf)
        if status != Status.kOptimal:
            return None
        solution = solver.getSolution()
        x, z = np.array(solution.col_value), self._multipliers(solution.row_dual) / model.cost_weight
        bound = self.prover.bound(domain, Solution(x, z), -np.inf)
        return Relaxed(domain, bound, model.problem.value(x), domain.nearest(x))

    def learn(self, z: Array, whole_blocks: Array) -> None:
        """Add the cuts of a conic solve. Multipliers of a proper face are no cuts: they hold at its node alone."""
        model, cones = self.model, self.model.cones
        z = z[model.first : model.first + cones.dim]
        sizes = grouped_max(cones.block_of, np.abs(z), len(whole_blocks))
        wanted = whole_blocks & (sizes > _SLIGHT * largest(sizes))
        for cone, span in cones.spans():
            starts = np.arange(span.start, span.stop, cone.dim)
            if cone.dim > 1 and (kept := wanted[cones.block_of[starts]]).any():
                owners, cuts = _disaggregated(cone, z[span].reshape(-1, cone.dim)[kept])
                cuts = cuts / np.abs(cuts).max(axis=1, keepdims=True)
                rows = model.first + starts[kept][owners, None] + np.arange(cone.dim)
                pointers = cone.dim * np.arange(len(cuts) + 1)
                self._add(sp.csr_array((cuts.ravel(), rows.ravel(), pointers), (len(cuts), model.height)))

    def _add(self, weights: Sparse, equalities: int = 0) -> None:
        if add_rows(self._solver, weights @ self.model.matrix, weights @ self.model.rhs, equalities):
            self._weights = sp.vstack([self._weights, weights], format="csr")
            self._last_used = np.concatenate([self._last_used, np.full(weights.shape[0], self._solves)])

    def _multipliers(self, duals: Array) -> Array:
        y, first, weights = -np.asarray(duals), self.model.first, self._weights
        y[first:] = np.maximum(y[first:], 0)
        self._last_used[y != 0] = self._solves
        return np.bincount(weights.indices, weights.data * y[entry_rows(weights)], self.model.height)

    def _drop_idle_cuts(self) -> None:
        self._solves += 1
        if self._solves % _POOL_PERIOD == 0:
            idle = self._last_used < self._solves - _POOL_PERIOD
            idle[: self._lasting] = False
            self._solver.deleteRows(np.count_nonzero(idle), np.flatnonzero(idle).astype(np.int32))
            self._weights, self._last_used = self._weights[~idle], self._last_used[~idle]


def _disaggregated(cone: Cone, duals: Array) -> tuple[Array, Array]:
    """Dual points that together imply each of these, with the one that each came from."""
    if not isinstance(cone, Semidefinite):
        return np.arange(len(duals)), duals
    values, vectors = np.linalg.eigh(cone.unpack_dual(duals))
    owners, places = np.nonzero(values > _SLIGHT * values[:, -1:])
    chosen = vectors[owners, :, places]
    return owners, cone.pack(chosen[:, :, None] * chosen[:, None, :].conj()) * (2 - cone.interior())
