"""The map back as JSON. Every later release reads version 1, which docs/command-line.md defines."""

import json
from typing import Any

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, Sparse
from frcvx.atomic import StrPath
from frcvx.cones import Cone, ConeProduct, Exponential, Group, Nonnegative, Power, SecondOrder, Semidefinite
from frcvx.conic.linear_map import Congruence, LinearMap
from frcvx.conic.problem import ConicProblem
from frcvx.export.back_map import AffineMap, BackMap, FileLayout, Push, Relaxation
from frcvx.formats import FormatError, Limits
from frcvx.formats.source import load

_FORMAT, _VERSION = "frcvx-map", 1
_STATUSES = ("regular", "partial", "infeasible", "unbounded")

_Json = dict[str, Any]


def encode_map(back_map: BackMap) -> bytes:
    problem, layout = back_map.original, back_map.layout
    content = {
        "format": _FORMAT,
        "version": _VERSION,
        "status": back_map.status,
        "solution": {"format": layout.format, "dual": layout.dual, "size": layout.size, "blocks": layout.blocks},
        "original": {
            "maximize": back_map.maximize,
            "c": problem.c,
            "offset": problem.offset,
            "A": _triplets(problem.A),
            "b": problem.b,
            "cones": [_cone_fields(group.cone) | {"count": group.count} for group in problem.rows.groups],
            "integers": problem.integers,
        },
        "maps": [_map_fields(each) for each in back_map.maps],
        "variables": _triplets(back_map.variables),
        "slack_scale": back_map.slack_scale,
        "pushes": [_push_fields(push) for push in back_map.pushes],
        "interior": back_map.interior,
    }
    return json.dumps(content, allow_nan=False, separators=(",", ":"), default=lambda array: array.tolist()).encode()


def _triplets(matrix: Array | Sparse) -> _Json:
    entries = sp.coo_array(matrix)
    return {"shape": entries.shape, "rows": entries.row, "columns": entries.col, "values": entries.data}


def _cone_fields(cone: Cone) -> _Json:
    if isinstance(cone, Semidefinite):
        return {"kind": "semidefinite", "order": cone.order}
    if isinstance(cone, SecondOrder):
        return {"kind": "second-order", "size": cone.size}
    if isinstance(cone, Power):
        return {"kind": "power", "exponents": cone.alpha}
    return {"kind": "exponential" if isinstance(cone, Exponential) else "nonnegative"}


def _map_fields(affine: AffineMap) -> _Json:
    congruences = [
        {"basis": _triplets(part.basis), "source": part.source, "target": part.target}
        for part in affine.linear.congruences
    ]
    return {"matrix": _triplets(affine.linear.sparse), "shift": affine.shift, "congruences": congruences}


def _push_fields(push: Push) -> _Json:
    relaxation = push.relaxation
    return {
        "direction": push.direction,
        "released": relaxation.released,
        "inequalities": _triplets(relaxation.inequalities),
        "bases": [{"start": start, "basis": _triplets(basis)} for start, basis in relaxation.bases.items()],
    }


def load_map(path: StrPath) -> BackMap:
    source = load(path, Limits(max_bytes=2**32))
    try:
        content = json.loads(source.content)
    except (ValueError, RecursionError) as error:
        raise FormatError(path, getattr(error, "lineno", None), "this is not the JSON of a map") from error
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise FormatError(path, None, "this is not a map that `frcvx reduce` wrote")
    if content.get("version") != _VERSION:
        raise FormatError(path, None, f"the map has version {content.get('version')}; this frcvx reads version 1")
    try:
        return _decoded(content)
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise FormatError(path, None, f"the map is damaged: {cause}") from error


def _decoded(content: _Json) -> BackMap:
    original, listed = content["original"], content["solution"]
    c, b = _vector(original["c"]), _vector(original["b"])
    cones = ConeProduct(tuple(Group(_cone(each), _count(each["count"], 1)) for each in original["cones"]))
    _require(cones.dim <= len(b) and content["status"] in _STATUSES, "its cones or its status are impossible")
    matrix, integers = _matrix(original["A"], len(b), len(c)), _indices(original["integers"], len(c))
    problem = ConicProblem(c, matrix, b, cones, offset=float(original["offset"]), integers=integers)
    blocks = tuple(int(block) for block in listed["blocks"])
    layout = FileLayout(str(listed["format"]), bool(listed["dual"]), _count(listed["size"]), blocks)
    maps, size = [], layout.size
    for each in content["maps"]:
        maps.append(_affine_map(each, size))
        size = len(maps[-1].shift)
    solvable = content["status"] in _STATUSES[:2]
    _require((bool(maps) and size == len(c)) if solvable else not maps, "its maps do not end at the original")
    return BackMap(
        content["status"],
        layout,
        problem,
        bool(original["maximize"]),
        _matrix(content["variables"], None, len(c)),
        tuple(maps),
        _vector(content["slack_scale"], cones.dim),
        tuple(_push(each, problem) for each in content["pushes"]),
        None if content["interior"] is None else _vector(content["interior"], len(c)),
    )


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _count(value: Any, least: int = 0) -> int:
    _require(isinstance(value, int) and least <= value <= 4 * Limits().max_entries, f"{value!r} is no possible size")
    return value


def _vector(values: Any, size: int | None = None) -> Array:
    vector = np.array(values, float)
    _require(vector.ndim == 1 and size in (None, len(vector)), "a vector has the wrong length")
    _require(np.isfinite(vector).all(), "a number is not finite")
    return vector


def _indices(values: Any, bound: int) -> Array:
    vector = _vector(values)
    _require(np.all((vector >= 0) & (vector < bound) & (vector % 1 == 0)), "an index is out of range")
    return vector.astype(int)


def _matrix(fields: _Json, height: int | None, width: int | None) -> Sparse:
    rows, columns = map(_count, fields["shape"])
    _require(height in (None, rows) and width in (None, columns), "a matrix has the wrong shape")
    places = _indices(fields["rows"], rows), _indices(fields["columns"], columns)
    return sp.csr_array((_vector(fields["values"]), places), (rows, columns))


def _basis(fields: _Json, room: int) -> Array:
    matrix = _matrix(fields, None, None)
    _require(matrix.shape[1] <= matrix.shape[0] and Semidefinite(matrix.shape[0]).dim <= room, "a basis is too large")
    return matrix.toarray()


def _cone(fields: _Json) -> Cone:
    match fields["kind"]:
        case "nonnegative":
            return Nonnegative()
        case "second-order":
            return SecondOrder(_count(fields["size"], 1))
        case "semidefinite":
            return Semidefinite(_count(fields["order"], 1))
        case "exponential":
            return Exponential()
        case "power":
            return Power(tuple(_vector(fields["exponents"]).tolist()))
    raise ValueError(f"the cone {fields['kind']!r} is unknown")


def _affine_map(fields: _Json, width: int) -> AffineMap:
    shift, congruences = _vector(fields["shift"]), []
    for part in fields["congruences"]:
        target, source = _count(part["target"]), _indices(part["source"], width)
        basis = _basis(part["basis"], len(shift) - target)
        _require(len(source) == Semidefinite(basis.shape[1]).dim, "a congruence has the wrong number of entries")
        congruences.append(Congruence(Semidefinite(len(basis)), basis, source, target, False))
    return AffineMap(LinearMap(sp.csc_array(_matrix(fields["matrix"], len(shift), width)), tuple(congruences)), shift)


def _push(fields: _Json, problem: ConicProblem) -> Push:
    size = problem.rows.dim
    bases = {_count(each["start"]): _basis(each["basis"], size - each["start"]) for each in fields["bases"]}
    relaxation = Relaxation(_indices(fields["released"], size), _matrix(fields["inequalities"], None, size), bases)
    return Push(_vector(fields["direction"], len(problem.c)), relaxation)
