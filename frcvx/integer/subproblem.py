"""The continuous relaxation of a node: its fixed variables put in, and its cones cut down to their faces."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, Sparse, entry_rows
from frcvx.cones import ConeProduct, Nonnegative
from frcvx.conic.problem import ConicProblem, Solution
from frcvx.integer.faces import Faces, constants_fit
from frcvx.integer.model import Domain, Model
from frcvx.tolerances import CLEAR


@dataclass(frozen=True, eq=False)
class Subproblem:
    problem: ConicProblem
    columns: Array
    rows: Array  # the directed row of the model behind each row, or -1 for a bound of an integer variable
    fixed: Array  # the model's x with zeros in `columns`
    height: int

    def lift(self, solution: Solution) -> Solution:
        """A point of the model, and a multiplier for each of its rows."""
        x, z = self.fixed.copy(), np.zeros(2 * self.height + 1)
        x[self.columns], z[self.rows] = solution.x, solution.z
        return Solution(x, z[: self.height] - z[self.height : -1])


def subproblem(model: Model, faces: Faces, domain: Domain) -> Subproblem | None:
    """None if a cone without variables is violated. Propagation has judged the linear rows without any."""
    cones, first, height = model.cones, model.first, model.height
    is_free = domain.lower < domain.upper
    columns, fixed = np.flatnonzero(is_free), np.where(is_free, 0.0, domain.upper)
    rhs, terms = model.slack(fixed)
    varies = model.sizes @ is_free.astype(float) > 0
    coordinates = slice(first, first + cones.dim)
    block_varies = np.bincount(cones.block_of, varies[coordinates], len(cones.block_dims)) > 0
    collapsed = faces.collapsed(domain)
    curved = ~collapsed & (cones.block_dims > 1)
    constant = curved & ~block_varies
    if constant.any() and not constants_fit(cones, rhs[coordinates], CLEAR * model.tol * terms[coordinates], constant):
        return None

    forward, backward = domain.holds[:height] & varies, domain.holds[height:] & varies
    zero = np.flatnonzero(forward & backward)
    signed = np.concatenate([forward & ~backward, backward & ~forward])
    signed[model.axis_rows[~collapsed[model.axis_blocks]]] = signed[model.integer_bound_rows] = False
    undecided = model.undecided(domain)
    limits = np.concatenate([undecided, model.width + undecided])
    limits = limits[np.isfinite(domain.limits[limits])]
    linear = np.concatenate([np.flatnonzero(signed), np.full(len(limits), -1)])
    parts = ((cone, first + kept) for cone, kept in faces.curved_parts(domain, curved & block_varies))
    node_cones, rows = ConeProduct.gather([(Nonnegative(), linear), *parts])
    rows = np.concatenate([zero, rows])

    is_bound, place = rows < 0, np.cumsum(is_free) - 1
    own, sign = np.flatnonzero(~is_bound), np.where(rows < height, 1.0, -1.0)
    position, b = np.full(height, -1), sign * rhs[rows % height]
    position[rows[own] % height], b[is_bound] = own, domain.limits[limits]
    kept = (position[model.entry_rows] >= 0) & is_free[model.matrix.indices]
    targets = position[model.entry_rows[kept]]
    matrix = _csr(
        np.concatenate([model.matrix.data[kept] * sign[targets], np.where(limits < model.width, 1.0, -1.0)]),
        np.concatenate([targets, np.flatnonzero(is_bound)]),
        place[np.concatenate([model.matrix.indices[kept], limits % model.width])],
        (len(rows), len(columns)),
    )
    whole, curvature = model.problem, None
    if whole.P is not None:
        owners = entry_rows(whole.P)
        kept = is_free[owners] & is_free[whole.P.indices]
        if kept.any():
            curvature = _csr(whole.P.data[kept], place[owners[kept]], place[whole.P.indices[kept]], (len(columns),) * 2)
    problem = ConicProblem(
        whole.gradient(fixed)[columns], matrix, b, node_cones, P=curvature, offset=whole.value(fixed)
    )
    return Subproblem(problem, columns, rows, fixed, height)


def _csr(values: Array, rows: Array, columns: Array, shape: tuple[int, ...]) -> Sparse:
    """Without SciPy's passes for duplicates, which would cost a node as much as the rest of its assembly."""
    order, pointers = np.argsort(rows, kind="stable"), np.zeros(shape[0] + 1, np.intp)
    np.cumsum(np.bincount(rows, minlength=shape[0]), out=pointers[1:])
    return sp.csr_array((values[order], columns[order], pointers), shape)
