"""The faces that a node's bounds force: subgradient matching on the axes of the cones.

An axis that can only be zero exposes a face, and each such face is described by the signs of coordinates.
So a face is a few more directed rows that hold, and a child inherits it with the mask (Friberg, Corollary 16).
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, dense, selection
from frcvx.certificates.proof import Proof
from frcvx.cones import Cone, ConeProduct, Exponential, Nonnegative, Power, SecondOrder, Semidefinite
from frcvx.conic.restriction import face_map
from frcvx.integer.model import Domain, Model

_TINY = 1e-150  # moves exact zeros into the interior, and its square is still a double


def _signs_on_faces(cone: Cone) -> tuple[Array, Array]:
    """For each axis, the coordinates that are nonnegative and those that are nonpositive where it vanishes."""
    if isinstance(cone, Semidefinite):
        index, (rows, columns) = np.arange(cone.order)[:, None], cone.entries()
        zero = ((rows == index) | (columns == index)) & (rows != columns)
    elif isinstance(cone, SecondOrder):
        zero = dense(cone.axes()) == 0
    elif isinstance(cone, Power):
        zero = np.tile(np.arange(cone.dim) == cone.dim - 1, (cone.dim - 1, 1))
    else:
        assert isinstance(cone, Exponential)  # y = 0 gives x <= 0; z = 0 gives y = 0 too; z = x + y gives x = 0
        return np.array([[0, 0, 0], [0, 0, 0], [1, 0, 0]], bool), np.array([[1, 0, 0], [1, 1, 0], [1, 0, 0]], bool)
    return zero, zero


class Faces:
    def __init__(self, model: Model) -> None:
        self.model = model
        causes, effects, count = [np.zeros(0, int)], [np.zeros(0, int)], 0
        self.matrix_axes = np.zeros(len(model.axis_rows), bool)
        for cone, span in model.cones.spans():
            if cone.dim == 1:
                continue
            copies, signs = np.arange((span.stop - span.start) // cone.dim)[:, None], _signs_on_faces(cone)
            for direction, table in enumerate(signs):
                axis, coordinate = np.nonzero(table)
                causes.append((count + copies * len(table) + axis).ravel())
                start = direction * model.height + model.first + span.start
                effects.append((start + copies * cone.dim + coordinate).ravel())
            self.matrix_axes[count : count + len(copies) * len(signs[0])] = isinstance(cone, Semidefinite)
            count += len(copies) * len(signs[0])
        self.reversed_axes = model.height + model.axis_rows
        self.causes, self.effects = np.concatenate(causes), np.concatenate(effects)
        self._diagonals = model.axes.indices[model.axes.indptr[:-1]]

    def vanishing(self, domain: Domain) -> Array:
        return domain.holds[self.reversed_axes]

    def with_vanishing(self, holds: Array, axes: Array) -> Array:
        """The directed rows that hold once the axes in this mask are zero."""
        holds = holds.copy()
        holds[self.reversed_axes[axes]] = holds[self.effects[axes[self.causes]]] = True
        return holds

    def inherited(self, domain: Domain, proof: Proof, rows: Array) -> Domain:
        """The domain in which the linear rows and axes vanish that do so exactly on the face of a proof.

        `rows` are the directed rows of the model behind those of `proof.problem`.
        """
        model, problem = self.model, proof.problem
        faces = [step.face for step in proof.steps if step.side == "primal" and step.face is not None]
        if not faces:
            return domain
        span, rows = face_map(problem.rows, faces[-1])[0], rows[problem.equalities :] - model.first
        described = (rows >= 0) & (rows < model.cones.dim)
        for part in span.congruences:
            described[part.span] = False
        own = np.flatnonzero(described)
        rays = selection(model.cones.dim, rows[own]) @ sp.csr_array(span.sparse)[own]
        unknown, each = np.ones(model.cones.dim), np.ones(rays.shape[1])
        unknown[rows[own]] = 0
        holds = domain.holds.copy()
        holds[model.height + model.linear_rows] |= (unknown + abs(rays) @ each)[model.cones.linear] == 0
        axes = abs(model.axes) @ unknown + abs(model.axes @ rays) @ each == 0
        # A ray such as (1, 1, 1e-9) is on the face of an axis by rounding alone.
        zeroed = self.effects < model.height
        axes[self.causes[zeroed][(abs(rays) @ each)[self.effects[zeroed] - model.first] > 0]] = False
        return Domain(domain.limits, self.with_vanishing(holds, axes))

    def whole_blocks(self, domain: Domain) -> Array:
        model = self.model
        return np.bincount(model.axis_blocks[self.vanishing(domain)], minlength=len(model.cones.block_dims)) == 0

    def collapsed(self, domain: Domain) -> Array:
        """The blocks whose face is polyhedral, so that their axes and signs describe it."""
        blocks = np.zeros(len(self.model.cones.block_dims), bool)
        blocks[self.model.axis_blocks[self.vanishing(domain) & ~self.matrix_axes]] = True
        return blocks

    def curved_parts(self, domain: Domain, blocks: Array) -> Iterator[tuple[Cone, Array]]:
        """The cones that are left of the curved blocks in this mask, each with its coordinates."""
        cones, gone = self.model.cones, self._diagonals[self.vanishing(domain) & self.matrix_axes]
        kept = blocks[cones.block_of]
        if len(gone):
            kept &= ~np.isin(cones.corners, gone).any(axis=0)
        for cone, span in cones.spans():
            if isinstance(cone, Semidefinite) and len(gone):
                for start in range(span.start, span.stop, cone.dim):
                    mask = kept[start : start + cone.dim]
                    order = int(cone.interior() @ mask)
                    yield cone.of_order(order) if order > 1 else Nonnegative(), start + np.flatnonzero(mask)
            elif cone.dim > 1:
                yield cone, span.start + np.flatnonzero(kept[span])


def constants_fit(cones: ConeProduct, slack: Array, error: Array, blocks: Array) -> bool:
    """Whether the blocks in this mask lie in their cones, if each coordinate may move by its own `error`.

    A margin would not do: beside z = 1e13, it lets any x pass for a point of the exponential cone.
    """
    chosen, error = blocks[cones.block_of], error * (slack != 0)
    for cone, span in cones.spans():
        if chosen[span].any():
            points, errors = (values[span][chosen[span]].reshape(-1, cone.dim) for values in (slack, error))
            if not _fit(cone, points, errors):
                return False
    return True


def _fit(cone: Cone, points: Array, errors: Array) -> bool:
    inward = np.array([-1, 0, 1]) if isinstance(cone, Exponential) else np.sign(cone.interior())
    points = points + cone.dim * errors * inward + _TINY * cone.interior()
    if isinstance(cone, Semidefinite):
        diagonals, (rows, columns) = points[:, inward > 0], cone.entries()
        if (diagonals <= 0).any():
            return False
        points = points / np.sqrt(diagonals[:, rows]) / np.sqrt(diagonals[:, columns])
    return bool(cone.contains(points).all())
