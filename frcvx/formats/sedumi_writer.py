"""Writing SeDuMi's .mat files."""

import io

import numpy as np
import scipy.io
import scipy.sparse as sp

from frcvx.formats.record import Kind, Record, selection
from frcvx.formats.reformulation import Reformulation, equality_form, sorted_form
from frcvx.formats.sedumi_layout import (
    CONE_FIELDS,
    MAXIMIZE_NAME,
    OFFSET_NAME,
    stored_sizes,
    triangle_columns,
)


def arrange(record: Record) -> Reformulation:
    """Equalities over cones in SeDuMi's order. The map back starts from x with whole matrices."""
    kinds = list(CONE_FIELDS.values())
    equalities = equality_form(record)
    ordered = sorted_form(equalities.record, lambda block: kinds.index(block.kind) if block.kind in kinds else 0)
    below, above = _triangles(ordered.record)
    unpacking = Reformulation(ordered.record, (below + above) / 2, sp.eye_array(len(ordered.record.constant)))
    return equalities.then(ordered).then(unpacking)


def _triangles(record: Record) -> tuple[sp.csr_array, sp.csr_array]:
    width = sum(stored_sizes(record.variables))
    lower, upper = triangle_columns(record.variables)
    return selection(lower, width), selection(upper, width)


def encode(record: Record) -> bytes:
    """The file for a record that `arrange` has given."""
    below, above = _triangles(record)
    both = below.maximum(above)
    cones = {}
    for name, kind in CONE_FIELDS.items():
        sizes = [each.order if kind is Kind.PSD else each.size for each in record.variables if each.kind is kind]
        cones[name] = np.array([sum(sizes)] if name in "fl" else sizes, dtype=float)
    content = {
        "A": sp.csc_array(record.matrix @ both),
        "b": (0.0 - record.constant)[:, None],
        "c": ((-record.objective if record.maximize else record.objective) @ both)[:, None],
        "K": cones,
    }
    if record.maximize or record.offset:
        content |= {MAXIMIZE_NAME: float(record.maximize), OFFSET_NAME: record.offset}
    stream = io.BytesIO()
    scipy.io.savemat(stream, content, do_compression=True)
    return stream.getvalue()
