"""What is linear in a certificate, evaluated exactly on the unscaled data."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from frcvx.arrays import Array, Sparse
from frcvx.certificates.exact.blocks import Faces
from frcvx.certificates.exact.rational import ZERO, Matrix, Vector, combination, exact
from frcvx.conic.problem import ConicProblem


@dataclass(frozen=True)
class Image:
    residual: Vector  # must vanish
    objective: fmpq  # zero in a step that shrinks the face, negative in one that ends the chain
    parts: Matrix  # in each block where it is not zero; must be nonnegative on the face


class Conditions:
    """Each matrix has a row for each entry of the certificate."""

    def __init__(self, equations: Sparse, objective: Array, in_cones: Sparse, faces: Faces) -> None:
        self.faces, self.in_cones = faces, sp.csr_array(in_cones)
        self._equations = equations.shape[1]
        self._table = sp.hstack([equations, sp.csr_array(objective[:, None]), in_cones], format="csr")
        self._table.sum_duplicates()
        self._starts = faces.cones.block_starts[faces.cones.block_of].tolist()
        self._rows: Matrix = {}

    @staticmethod
    def primal(problem: ConicProblem, faces: Faces) -> "Conditions":
        """Of z: A'z, b'z and its part in the cones."""
        own = sp.eye_array(len(problem.b), format="csc")[:, problem.equalities :]
        return Conditions(problem.A, problem.b, own, faces)

    @staticmethod
    def dual(problem: ConicProblem, faces: Faces) -> "Conditions":
        """Of x: the equalities and P x, c'x and the slack -A x."""
        slack, first = sp.csc_array(-problem.A.T), problem.equalities
        equations = slack[:, :first] if problem.P is None else sp.hstack([slack[:, :first], problem.P, problem.P.T])
        return Conditions(equations, problem.c, slack[:, first:], faces)

    @staticmethod
    def point(problem: ConicProblem, faces: Faces) -> "Conditions":
        """Of (x, t), which stands for the point x / t: the equalities, -t and the slack t b - A x."""
        slack = sp.csc_array(sp.vstack([-problem.A.T, sp.csr_array(problem.b[None])]))
        objective, first = np.r_[np.zeros(len(problem.c)), -1.0], problem.equalities
        return Conditions(slack[:, :first], objective, slack[:, first:], faces)

    def image(self, vector: Vector) -> Image:
        for index in vector:
            if index not in self._rows:
                self._rows[index] = self._row(index)
        values = combination(vector, self._rows)
        objective = values.pop(self._equations, ZERO)
        residual: Vector = {}
        parts: Matrix = {}
        for column, value in values.items():
            if (coordinate := column - self._equations - 1) < 0:
                residual[column] = value
            else:
                start = self._starts[coordinate]
                parts.setdefault(start, {})[coordinate - start] = value
        if self.faces.primal is not None:
            for start, part in parts.items():
                residual.update({(start, key): value for key, value in self.faces.primal[start].outside(part).items()})
        return Image(residual, objective, parts)

    def _row(self, index: int) -> Vector:
        span = slice(*self._table.indptr[index : index + 2])
        return dict(zip(self._table.indices[span].tolist(), map(exact, self._table.data[span].tolist())))
