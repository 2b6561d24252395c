"""Bound propagation through the linear rows and the axes of the cones, with the faces that it forces."""

import numpy as np

from frcvx.arrays import Array, grouped_sum
from frcvx.integer.faces import Faces
from frcvx.integer.model import Domain, Model, cancellation
from frcvx.tolerances import CLEAR

_ROUNDS = 12
_STRIDE = 4  # the furthest that one round pushes an integer variable out towards a missing bound
_LARGEST_BOUND = 2.0**50  # a derived bound beyond this says nothing, and would swamp its row


class Propagator:
    def __init__(self, model: Model, faces: Faces, reduce_faces: bool) -> None:
        self.model, self.faces, self.reduce_faces = model, faces, reduce_faces
        matrix, width = model.matrix, model.width
        values, columns = np.r_[matrix.data, -matrix.data], np.tile(matrix.indices, 2).astype(np.intp)
        self._rows = np.r_[model.entry_rows, model.height + model.entry_rows]
        self._sizes, self._columns = np.abs(values), columns
        self._limited = columns + width * (values < 0)  # the limit that an entry can tighten
        self._opposite = columns + width * (values > 0)  # the limit at which it is least
        self._rhs, self._units = np.r_[model.rhs, -model.rhs], np.tile(model.row_units, 2)
        self.reductions = 0  # how often a face was found, whether or not any point was left on it
        self._is_integer = np.tile(model.is_integer, 2)

    def tightened(self, domain: Domain, ceiling: float = np.inf) -> Domain | None:
        """A domain with every point of this one whose objective is at most `ceiling`; None if there is none."""
        model, limits, holds = self.model, domain.limits, domain.holds
        self._rhs[model.objective_row] = ceiling - model.problem.offset if ceiling < np.inf else 0.0
        for _ in range(_ROUNDS):
            active = holds.copy()
            active[model.objective_row] = ceiling < np.inf
            found = self._round(limits, active)
            if found is None:
                return None
            new, forced = found
            closed = new[: model.width] == -new[model.width :]
            worthwhile = self._is_integer | np.isinf(limits) | np.concatenate([closed, closed]) | (new == 0)
            progress, limits = (worthwhile & (new < limits)).any(), new
            vanishing = forced[model.axis_rows] & ~holds[self.faces.reversed_axes]
            if self.reduce_faces and vanishing.any():
                holds, self.reductions = self.faces.with_vanishing(holds, vanishing), self.reductions + 1
            elif not progress:
                break
        return Domain(limits, holds)

    def _round(self, limits: Array, active: Array) -> tuple[Array, Array] | None:
        """The new limits, and the directed rows whose slack can only be zero."""
        width, tol, count = self.model.width, self.model.tol, len(active)
        fixed = limits[:width] == -limits[width:]
        rhs, terms = self._rhs, np.abs(self._rhs)
        entries = np.flatnonzero(active[self._rows])
        is_fixed = fixed[self._columns[entries]]
        if is_fixed.any():
            constant, entries = entries[is_fixed], entries[~is_fixed]
            rows, values = self._rows[constant], self._sizes[constant] * limits[self._limited[constant]]
            rhs, terms = rhs - np.bincount(rows, values, count), terms + np.bincount(rows, np.abs(values), count)
            rhs[np.abs(rhs) <= cancellation(terms, tol, self._units)] = 0

        rows, sizes, limited = self._rows[entries], self._sizes[entries], self._limited[entries]
        floor = -limits[self._opposite[entries]]
        endless = np.isinf(floor)
        least = sizes * np.where(endless, 0, floor)
        endless_count, activity = np.bincount(rows[endless], minlength=count), grouped_sum(rows, least, count)
        terms = terms + np.bincount(rows, np.abs(least), count)
        room, error, bounded = rhs - activity, tol * terms, active & (endless_count == 0)
        if (bounded & (room < -CLEAR * error)).any():
            return None
        forced = bounded & (room <= cancellation(terms, tol, self._units))

        # Where the other terms are all zero nothing is rounded, and the bound stays exact.
        nonzero, error = least != 0, error[rows]
        rounded = np.bincount(rows[nonzero], minlength=count)[rows] > nonzero
        share = rhs[rows] - (activity[rows] - least)
        bound = np.where(forced[rows], floor, (share + rounded * error) / sizes)
        bound = np.where(self._is_integer[limited], np.floor((share + CLEAR * error) / sizes), bound)
        usable = (endless_count[rows] == endless) & (np.abs(bound) < _LARGEST_BOUND)
        # Where a half line holds no point, its end would run off beyond the reach of any solver.
        usable &= ~(endless & self._is_integer[limited] & (-bound > _STRIDE + np.abs(limits[limited])))
        new = limits.copy()
        np.minimum.at(new, limited[usable], np.maximum(bound, floor)[usable])
        # Bounds that cross fix their variable, and the next round judges the rows that made them.
        crossed = np.flatnonzero(new[:width] < -new[width:])
        if len(crossed):
            if self.model.is_integer[crossed].any():
                return None
            new[crossed] = (new[crossed] - new[width + crossed]) / 2
            new[width + crossed] = -new[crossed]
        return new, forced
