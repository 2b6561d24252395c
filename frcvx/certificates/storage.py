"""A proof as strict JSON data, and back bit for bit. docs/certificates.md specifies the format.

Later releases must read what this one writes: add optional keys, and never change the meaning of one.
"""

import math
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, Sparse
from frcvx.certificates.proof import Certificate, Proof
from frcvx.cones import Cone, ConeProduct, Exponential, Group, Nonnegative, Power, SecondOrder, Semidefinite
from frcvx.cones.face import Face
from frcvx.conic.problem import ConicProblem, Solution
from frcvx.conic.scaling import Scaling

_STATUSES = ("optimal", "infeasible", "unbounded", "unknown")
_NOT_FINITE = ("inf", "-inf", "nan")  # strict JSON has no such numbers
_MOST_ENTRIES = 2**29  # 4 GiB of doubles: a few sparse steps can stand for that many
_Data = dict[str, Any]
_T = TypeVar("_T")


def proof_to_dict(proof: Proof) -> _Data:
    """Only dicts, lists, strings, finite numbers, booleans and None."""
    steps, before = [], Face()
    for step in proof.steps:
        face = None if step.face is None else _face_data(step.face, before)
        steps.append(
            {
                "side": step.side,
                "method": step.method,
                "vector": _vector_data(step.vector),
                "face": face,
                "seconds": _number_data(step.seconds),
            }
        )
        before = before if step.face is None else step.face
    scaling = proof.scaling
    data: _Data = {
        "problem": _problem_data(proof.problem),
        "scaling": {
            "rows": _numbers_data(scaling.rows),
            "columns": _numbers_data(scaling.columns),
            "cost": _number_data(scaling.cost),
        },
        "tol": _number_data(proof.tol),
        "status": proof.status,
        "steps": steps,
        "swept": bool(proof.swept),
    }
    if proof.value is not None:
        data["value"] = _number_data(proof.value)
    for key, solution in ("optimum", proof.optimum), ("dual_interior", proof.dual_interior):
        if solution is not None:
            data[key] = {"x": _vector_data(solution.x), "z": _vector_data(solution.z)}
    for key, point in ("primal_interior", proof.primal_interior), ("point", proof.point):
        if point is not None:
            data[key] = _vector_data(point)
    return data


def proof_from_dict(data: Any) -> Proof:
    """Raises ValueError, naming the place, if `data` is not a stored proof. It does not verify the proof."""
    root = _Node(data, "proof")
    # The scaling is stored in full, so the sizes of the problem are backed by as much data.
    stored = root["scaling"]
    scaling = Scaling(stored["rows"].finite(), stored["columns"].finite(), stored["cost"].finite_number())
    m, n = len(scaling.rows), len(scaling.columns)
    problem = _problem(root["problem"], m, n)

    def solution(node: _Node) -> Solution:
        return Solution(node["x"].vector(n), node["z"].vector(m))

    return Proof(
        problem,
        scaling,
        root["tol"].finite_number(),
        steps=root.optional("steps", lambda node: _steps(node, problem), ()),
        status=root.optional("status", lambda node: node.choice(_STATUSES), "unknown"),
        value=root.optional("value", _Node.number, None),
        optimum=root.optional("optimum", solution, None),
        primal_interior=root.optional("primal_interior", lambda node: node.vector(n), None),
        dual_interior=root.optional("dual_interior", solution, None),
        point=root.optional("point", lambda node: node.vector(n), None),
        swept=root.optional("swept", _Node.flag, False),
    )


def _number_data(number: float) -> float | str:
    return float(number) if math.isfinite(number) else str(float(number))


def _numbers_data(numbers: Array) -> list[float | str]:
    values = np.asarray(numbers, float).tolist()
    return values if np.isfinite(numbers).all() else [_number_data(value) for value in values]


def _vector_data(vector: Array) -> list[float | str] | _Data:
    support, negative_zeros = np.flatnonzero(vector), np.flatnonzero((vector == 0) & np.signbit(vector))
    if 2 * len(support) + len(negative_zeros) >= len(vector):
        return _numbers_data(vector)
    data = {"indices": support.tolist(), "values": _numbers_data(vector[support])}
    return {**data, "negative_zeros": _runs_data(negative_zeros)} if len(negative_zeros) else data


def _runs_data(indices: Array) -> list[int]:
    """The start and the stop of each run of consecutive indices."""
    breaks = np.flatnonzero(np.diff(indices) != 1)
    starts, lasts = indices[np.r_[0, breaks + 1]], indices[np.r_[breaks, -1]]
    return np.column_stack([starts, lasts + 1]).ravel().tolist()


def _matrix_data(matrix: Sparse) -> _Data:
    matrix = sp.csr_array(matrix)
    return {
        "pointers": matrix.indptr.tolist(),
        "indices": matrix.indices.tolist(),
        "values": _numbers_data(matrix.data),
    }


def _cone_data(cone: Cone) -> _Data:
    match cone:
        case Nonnegative():
            return {"cone": "nonnegative"}
        case SecondOrder():
            return {"cone": "second_order", "size": int(cone.size)}
        case Semidefinite():
            return {"cone": "hermitian" if cone.hermitian else "semidefinite", "order": int(cone.order)}
        case Exponential():
            return {"cone": "exponential"}
        case Power():
            return {"cone": "power", "alpha": [float(weight) for weight in cone.alpha]}
    raise ValueError(f"The {cone} cone has no stored form.")


def _problem_data(problem: ConicProblem) -> _Data:
    if problem.columns.dim:
        raise ValueError("The problem of a proof must be flat.")
    data = {
        "c": _vector_data(problem.c),
        "A": _matrix_data(problem.A),
        "b": _vector_data(problem.b),
        "cones": [{**_cone_data(group.cone), "count": int(group.count)} for group in problem.rows.groups],
        "offset": _number_data(problem.offset),
    }
    if problem.P is not None:
        data["P"] = _matrix_data(problem.P)
    if len(problem.integers):
        data["integers"] = problem.integers.tolist()
    if problem.noise:
        data["noise"] = _number_data(problem.noise)
    return data


def _face_data(face: Face, before: Face) -> _Data:
    data: _Data = {}
    same = np.zeros(len(face.cut), bool)
    _, new, old = np.intersect1d(face.cut, before.cut, return_indices=True)
    same[new] = (face.ray[new] == before.ray[old]) & (_bits(face.weight[new]) == _bits(before.weight[old]))
    if not same.all():
        data["cut"], data["ray"] = face.cut[~same].tolist(), face.ray[~same].tolist()
        data["weight"] = _vector_data(face.weight[~same])
    changed = [(at, face.bases[at]) for at in sorted(face.bases) if face.bases[at] is not before.bases.get(at)]
    if changed:
        data["bases"] = [{"start": int(at), **_basis_data(basis, before.bases.get(at))} for at, basis in changed]
    if len(old) < len(before.cut) or not before.bases.keys() <= face.bases.keys():
        return {**_face_data(face, Face()), "afresh": True}
    return data


def _bits(numbers: Array) -> Array:
    return np.asarray(numbers, float).view(np.int64)


def _basis_data(basis: Array, wider: Array | None) -> _Data:
    wider = np.eye(len(basis)) if wider is None else wider
    if wider.dtype == basis.dtype:
        place = {column.tobytes(): index for index, column in enumerate(wider.T)}
        kept = np.array([place.get(column.tobytes(), -1) for column in basis.T], int)
        if np.all(np.diff(kept, prepend=-1) > 0):
            return {"dropped": np.setdiff1d(np.arange(wider.shape[1]), kept).tolist()}
    data = {"columns": basis.shape[1], "real": _vector_data(basis.real.ravel())}
    return {**data, "imaginary": _vector_data(basis.imag.ravel())} if np.iscomplexobj(basis) else data


class _Node:
    """A piece of untrusted data that knows its place, for the error message."""

    def __init__(self, value: Any, place: str) -> None:
        self.value, self.place = value, place

    def fail(self, reason: str) -> NoReturn:
        raise ValueError(f"The stored proof is damaged: {self.place} {reason}.")

    def has(self, key: str) -> bool:
        if not isinstance(self.value, dict):
            self.fail("must be an object")
        return self.value.get(key) is not None

    def __getitem__(self, key: str) -> "_Node":
        if not self.has(key):
            self.fail(f"has no {key!r}")
        return _Node(self.value[key], f"{self.place}.{key}")

    def optional(self, key: str, read: Callable[["_Node"], _T], default: _T) -> _T:
        return read(self[key]) if self.has(key) else default

    def _list(self) -> list[Any]:
        if not isinstance(self.value, list):
            self.fail("must be a list")
        return self.value

    def items(self) -> list["_Node"]:
        return [_Node(item, f"{self.place}[{index}]") for index, item in enumerate(self._list())]

    def listed(self, key: str) -> list["_Node"]:
        return self[key].items() if self.has(key) else []

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            self.fail("must be true or false")
        return self.value

    def text(self) -> str:
        if not isinstance(self.value, str):
            self.fail("must be a string")
        return self.value

    def choice(self, names: tuple[str, ...]) -> str:
        if self.text() not in names:
            self.fail(f"must be one of {', '.join(names)}")
        return self.value

    def integer(self, low: int, high: int) -> int:
        if type(self.value) is not int or not low <= self.value <= high:
            self.fail(f"must be an integer from {low} to {high}")
        return self.value

    def number(self) -> float:
        return float(_Node([self.value], self.place).numbers()[0])

    def finite_number(self) -> float:
        return float(_Node([self.value], self.place).finite()[0])

    def numbers(self, size: int | None = None) -> Array:
        values = self._sized(size)
        if not set(map(type, values)) <= {int, float}:
            if not all(type(v) in (int, float) or (type(v) is str and v in _NOT_FINITE) for v in values):
                self.fail("holds something other than a number")
            values = [float(v) if type(v) is str else v for v in values]
        try:
            return np.array(values, float)
        except OverflowError:
            self.fail("holds a number too large for a double")

    def finite(self, size: int | None = None) -> Array:
        return self._require_finite(self.numbers(size))

    def _require_finite(self, values: Array) -> Array:
        if not np.isfinite(values).all():
            self.fail("must be finite")
        return values

    def _sized(self, size: int | None) -> list[Any]:
        if size is not None and len(self._list()) != size:
            self.fail(f"must have {size} entries, not {len(self.value)}")
        return self._list()

    def indices(self, stop: int, size: int | None = None, start: int = 0) -> Array:
        values = self._sized(size)
        if not set(map(type, values)) <= {int} or (values and not start <= min(values) <= max(values) < stop):
            self.fail(f"must hold integers from {start} to {stop - 1}")
        return np.array(values, int)

    def increasing(self, stop: int) -> Array:
        indices = self.indices(stop)
        if np.any(np.diff(indices) <= 0):
            self.fail("must be increasing")
        return indices

    def vector(self, size: int) -> Array:
        if isinstance(self.value, list):
            return self.numbers(size)
        support, vector = self["indices"].increasing(size), np.zeros(size)
        if self.has("negative_zeros"):
            ends = self["negative_zeros"].increasing(size + 1)
            if len(ends) % 2:
                self["negative_zeros"].fail("must hold pairs")
            for start, stop in ends.reshape(-1, 2):
                vector[start:stop] = -0.0
        vector[support] = self["values"].numbers(len(support))
        return vector

    def finite_vector(self, size: int) -> Array:
        return self._require_finite(self.vector(size))

    def matrix(self, m: int, n: int) -> Sparse:
        indices = self["indices"].indices(n)
        pointers = self["pointers"].indices(len(indices) + 1, m + 1)
        if pointers[0] or pointers[-1] != len(indices) or np.any(np.diff(pointers) < 0):
            self["pointers"].fail("must rise from 0 to the number of entries")
        return sp.csr_array((self["values"].finite(len(indices)), indices, pointers), (m, n))


def _cone(node: _Node, rows: int) -> Cone:
    name = node["cone"].choice(("nonnegative", "second_order", "semidefinite", "hermitian", "exponential", "power"))
    if name == "second_order":
        return SecondOrder(node["size"].integer(1, rows))
    if name in ("semidefinite", "hermitian"):
        return Semidefinite(node["order"].integer(1, rows), name == "hermitian")
    if name == "power":
        alpha = node["alpha"].finite()
        if np.any((alpha <= 0) | (alpha > 1)) or abs(alpha.sum() - 1) > 1e-6:  # as CVXPY admits them
            node["alpha"].fail("must be positive and sum to one")
        return Power(tuple(alpha.tolist()))
    return Nonnegative() if name == "nonnegative" else Exponential()


def _problem(node: _Node, m: int, n: int) -> ConicProblem:
    cones = ConeProduct(tuple(Group(_cone(item, m), item["count"].integer(1, m)) for item in node["cones"].items()))
    if cones.dim > m:
        node["cones"].fail(f"have {cones.dim} coordinates, but there are only {m} rows")
    return ConicProblem(
        node["c"].finite_vector(n),
        node["A"].matrix(m, n),
        node["b"].finite_vector(m),
        cones,
        P=node.optional("P", lambda stored: stored.matrix(n, n), None),
        offset=node.optional("offset", _Node.number, 0.0),
        integers=node.optional("integers", lambda stored: stored.indices(n), np.zeros(0, int)),
        noise=node.optional("noise", _Node.finite_number, 0.0),
    )


def _steps(node: _Node, problem: ConicProblem) -> tuple[Certificate, ...]:
    items, (m, n) = node.items(), problem.A.shape
    orders = {start: cone.order for cone, start in problem.rows.matrix_blocks()}
    if _expanded_size(items, max(m, n), orders) > _MOST_ENTRIES:
        node.fail("would take more than 4 GiB")
    steps, before = [], Face()
    for item in items:
        side = item["side"].choice(("primal", "dual"))
        face = _face(item["face"], before, problem.rows.dim, orders) if item.has("face") else None
        vector = item["vector"].vector(m if side == "primal" else n)
        method, seconds = item.optional("method", _Node.text, ""), item.optional("seconds", _Node.number, 0.0)
        steps.append(Certificate(side, method, vector, face, seconds))
        before = before if face is None else face
    return tuple(steps)


def _expanded_size(steps: list[_Node], length: int, orders: dict[int, int]) -> int:
    """A bound on the entries of all vectors and faces, found before any is built."""
    total = cut = blocks = 0
    for step in steps:
        if step.has("face"):
            bases = step["face"].listed("bases")
            cut = min(length, cut + len(step["face"].listed("cut")))
            blocks = min(len(orders), blocks + len(bases))
            total += sum(orders.get(basis["start"].integer(0, length), 0) ** 2 for basis in bases)
        total += length + 3 * cut + 4 * blocks
    return total


def _face(node: _Node, before: Face, dim: int, orders: dict[int, int]) -> Face:
    before = Face() if node.optional("afresh", _Node.flag, False) else before
    bases = dict(before.bases)
    for item in node.listed("bases"):
        start = item["start"].integer(0, dim)
        if start not in orders:
            item["start"].fail("is not the first coordinate of a semidefinite block")
        bases[start] = _basis(item, orders[start], before.bases.get(start))
    if not node.has("cut"):
        return Face(before.cut, before.ray, before.weight, bases)
    cut = node["cut"].increasing(dim)
    changes = cut, node["ray"].indices(dim, len(cut), start=-1), node["weight"].vector(len(cut))
    same = ~np.isin(before.cut, cut)
    return Face.of([(before.cut[same], before.ray[same], before.weight[same]), changes], bases)


def _basis(node: _Node, order: int, wider: Array | None) -> Array:
    if node.has("dropped"):
        wider = np.eye(order) if wider is None else wider
        return np.delete(wider, node["dropped"].increasing(wider.shape[1]), axis=1)
    columns = node["columns"].integer(0, order)
    basis = node["real"].vector(order * columns)
    if node.has("imaginary"):
        basis = basis.astype(complex)
        basis.imag = node["imaginary"].vector(order * columns)
    return basis.reshape(order, columns)
