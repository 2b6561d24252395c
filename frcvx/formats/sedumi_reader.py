"""Reading SeDuMi's .mat files: minimize c'x subject to Ax = b, x in K."""

import numpy as np
import scipy.sparse as sp

from frcvx.formats.matfile import MatFile, Matrix
from frcvx.formats.record import Block, Kind, Record, psd_block
from frcvx.formats.sedumi_layout import (
    CONE_FIELDS,
    MAXIMIZE_NAME,
    OFFSET_NAME,
    stored_sizes,
    triangle_columns,
)
from frcvx.formats.source import Source

_UNSUPPORTED_FIELDS = {
    "xcomplex": "complex variables",
    "scomplex": "Hermitian blocks",
    "ycomplex": "complex constraints",
    "z": "Hermitian blocks or zero cones",
    "e": "exponential cones",
    "ep": "exponential cones",
    "ed": "dual exponential cones",
    "p": "power cones",
}


def parse(source: Source) -> list[Record]:
    file = MatFile(source, {"A", "At", "b", "c", "C", "K", MAXIMIZE_NAME, OFFSET_NAME})
    if "K" not in file.structs:
        raise source.error("there is no struct K; a SeDuMi file holds A (or At), b, c and K")
    variables = _read_cones(source, file.structs["K"])
    lower, upper = triangle_columns(variables)
    width = sum(stored_sizes(variables))
    matrix = _read_matrix(source, file, width)
    height = matrix.shape[0]
    costs = _read_vector(source, file, "C" if "C" in file.matrices and "c" not in file.matrices else "c", width)
    maximize = MAXIMIZE_NAME in file.matrices and bool(_read_vector(source, file, MAXIMIZE_NAME, 1)[0])
    offset = float(_read_vector(source, file, OFFSET_NAME, 1)[0]) if OFFSET_NAME in file.matrices else 0.0
    objective = _symmetric_part(sp.csc_array(costs[None, :]), lower, upper).toarray().ravel()
    matrix = _symmetric_part(matrix, lower, upper)
    if not (np.isfinite(objective).all() and np.isfinite(matrix.data).all()):
        raise source.error("the symmetric part of a block overflows double precision")
    record = Record(
        variables=variables,
        rows=(Block(Kind.ZERO, height),) if height else (),
        objective=-objective if maximize else objective,
        matrix=sp.csr_array(matrix),
        constant=-_read_vector(source, file, "b", height),
        offset=offset,
        maximize=maximize,
    )
    return [record]


def _symmetric_part(matrix: sp.csc_array, lower: np.ndarray, upper: np.ndarray) -> sp.csc_array:
    """The mean of the two triangles, computed so that equal entries keep every bit."""
    below = matrix[:, lower]
    return below + (matrix[:, upper] - below) * 0.5


def _finite(source: Source, name: str, matrix: Matrix) -> sp.csc_array:
    if matrix is None:
        raise source.error(f"{name} is missing or is not a numeric array")
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        at = np.isfinite(entries.data).argmin()
        place = f"{name}({entries.row[at] + 1},{entries.col[at] + 1})"
        raise source.error(f"{place} is {entries.data[at]}, not a finite number")
    return matrix


def _read_sizes(source: Source, name: str, matrix: Matrix) -> list[int]:
    sizes = _finite(source, name, matrix).data
    if (sizes < 0).any() or (sizes % 1 != 0).any():
        raise source.error(f"{name} must hold nonnegative integers")
    source.check_entries(sizes.max(initial=0), name)
    return sizes[sizes > 0].astype(np.int64).tolist()


def _read_cones(source: Source, fields: dict[str, Matrix]) -> tuple[Block, ...]:
    for name, meaning in _UNSUPPORTED_FIELDS.items():
        value = fields.get(name)
        if value is not None and value.count_nonzero():
            raise source.error(f"the extension K.{name} ({meaning}) is not supported")
    sizes = {name: _read_sizes(source, f"K.{name}", fields[name]) if name in fields else [] for name in CONE_FIELDS}
    for name in ("rank", "dualrank"):  # YALMIP fills these with K.s where the rank is not bounded.
        ranks = fields.get(name)
        if ranks is not None and any(rank < order for rank, order in zip(ranks.data, sizes["s"])):
            raise source.error(f"the extension K.{name} (rank constraints) is not supported")
    if 1 in sizes["r"]:
        raise source.error("a rotated cone in K.r must have size 2 or more")
    total = sum(sum(sizes[name]) for name in "flqr") + sum(order**2 for order in sizes["s"])
    source.check_entries(total, "the cones of K")
    if total == 0:
        raise source.error("K declares no variables in K.f, K.l, K.q, K.r or K.s")
    return tuple(
        psd_block(size) if kind is Kind.PSD else Block(kind, size)
        for name, kind in CONE_FIELDS.items()
        for size in sizes[name]
    )


def _read_matrix(source: Source, file: MatFile, width: int) -> sp.csc_array:
    name = "At" if "At" in file.matrices and "A" not in file.matrices else "A"
    stored = _finite(source, name, file.matrices.get(name))
    if stored.shape == (0, 0):
        return sp.csc_array((0, width))
    # SeDuMi takes either orientation under either name. The name only settles a square matrix.
    for matrix in (stored, stored.T) if name == "A" else (stored.T, stored):
        if matrix.shape[1] == width:
            return sp.csc_array(matrix)
    height, found = stored.shape
    raise source.error(f"{name} is {height} by {found}, but K.f, l, q, r and s declare {width} variables")


def _read_vector(source: Source, file: MatFile, name: str, length: int) -> np.ndarray:
    stored = _finite(source, name, file.matrices.get(name))
    size = stored.shape[0] * stored.shape[1]
    if size <= 1 and not stored.count_nonzero():  # [] and 0 stand for a zero vector.
        return np.zeros(length)
    if size != length:
        raise source.error(f"{name} has {size} entries where {length} are needed")
    return stored.toarray().ravel(order="F")
