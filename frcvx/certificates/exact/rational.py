"""Sparse rational vectors, matrices and subspaces. None of them stores a zero."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from frcvx.arrays import Array

Vector = dict[Any, fmpq]
Matrix = dict[Any, Vector]  # by rows

ZERO, ONE = fmpq(0), fmpq(1)


class Unproved(Exception):
    """Says why a vector is no certificate, or why none was found."""


def exact(number: float) -> fmpq:
    return fmpq(*float(number).as_integer_ratio())


def direction(vector: Vector, size: int) -> Array:
    """In doubles, with the largest entry one so that none overflows."""
    result, top = np.zeros(size), max(map(abs, vector.values()), default=ONE)
    for index, value in vector.items():
        ratio = value / top
        result[index] = int(ratio.p) / int(ratio.q)
    return result


def dot(first: Vector, second: Vector) -> fmpq:
    return sum((value * second[index] for index, value in first.items() if index in second), ZERO)


def add_multiple(target: Vector, factor: fmpq, source: Vector) -> None:
    for index, value in source.items():
        if total := target.get(index, ZERO) + factor * value:
            target[index] = total
        else:
            target.pop(index, None)


def combination(weights: Vector, rows: Matrix) -> Vector:
    result: Vector = {}
    for index, weight in weights.items():
        if index in rows:
            add_multiple(result, weight, rows[index])
    return result


def product(left: Matrix, right: Matrix) -> Matrix:
    return {index: row for index, weights in left.items() if (row := combination(weights, right))}


def transposed(matrix: Matrix) -> Matrix:
    result: Matrix = {}
    for i, row in matrix.items():
        for j, value in row.items():
            result.setdefault(j, {})[i] = value
    return result


def flattened(matrix: Matrix) -> Vector:
    return {(i, j): value for i, row in matrix.items() for j, value in row.items()}


def semidefinite_range(matrix: Matrix) -> list[Vector] | None:
    """A basis of the range of a symmetric matrix, by its LDL' factorization; None unless it is semidefinite."""
    rest, basis = {index: dict(row) for index, row in matrix.items()}, []
    while rest:
        pivot = max(rest, key=lambda index: rest[index].get(index, ZERO))
        row = rest.pop(pivot)
        if row.get(pivot, ZERO) <= 0:
            return None
        for index in row.keys() - {pivot}:
            add_multiple(rest[index], -row[index] / row[pivot], row)
            if not rest[index]:
                del rest[index]
        basis.append(row)
    return basis


@dataclass(frozen=True)
class Subspace:
    """The range of a matrix in echelon form: column j is one in row j, where all other columns are zero."""

    size: int
    rows: Matrix

    @staticmethod
    def whole(size: int) -> "Subspace":
        return Subspace(size, {index: {index: ONE} for index in range(size)})

    @cached_property
    def columns(self) -> Matrix:
        return transposed(self.rows)

    @property
    def dim(self) -> int:
        return len(self.columns)

    def orthogonal_to(self, normals: Iterable[Vector]) -> "Subspace":
        rows = {index: dict(row) for index, row in self.rows.items()}
        for normal in normals:
            if relation := combination(normal, rows):
                pivot = max(relation, key=lambda index: abs(relation[index]))
                for row in rows.values():
                    if pivot in row:
                        add_multiple(row, -row[pivot] / relation[pivot], relation)
        return Subspace(self.size, {index: row for index, row in rows.items() if row})

    def outside(self, vector: Vector) -> Vector:
        """Linear in `vector`, and zero exactly on the subspace."""
        rest = dict(vector)
        add_multiple(rest, -ONE, combination(vector, self.columns))
        return rest
