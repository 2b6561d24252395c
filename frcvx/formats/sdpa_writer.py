"""Writing sparse SDPA files."""

import numpy as np
import scipy.sparse as sp

from frcvx.formats.record import Block, Kind, Record, locate
from frcvx.formats.sdpa_reader import OBJECTIVE_NOTE
from frcvx.formats.text import format_table


def encode(record: Record) -> bytes:
    """The file for a record in LMI form."""
    count = len(record.objective)
    blocks, matrices = record.rows, sp.hstack([sp.csr_array(-record.constant[:, None]), record.matrix])
    if not blocks:  # The format needs a block, so write 0 >= -1.
        blocks, matrices = (Block(Kind.NONNEGATIVE, 1),), sp.csr_array(([-1.0], ([0], [0])), (1, count + 1))
    entries = sp.csc_array(matrices).sorted_indices().tocoo()
    block, row, column = locate(blocks, entries.row)
    lines = []
    if record.maximize or record.offset:
        lines.append(f"{OBJECTIVE_NOTE} {'maximize' if record.maximize else 'minimize'} {float(record.offset)!r}")
    costs = 0.0 - record.objective if record.maximize else record.objective
    lines += [
        str(count),
        str(len(blocks)),
        " ".join(str(each.order if each.kind is Kind.PSD else -each.size) for each in blocks),
        " ".join(map(repr, costs.tolist())),
        *format_table(entries.col, block + 1, column + 1, row + 1, entries.data),
    ]
    if not np.any(entries.col == count):  # Otherwise the file would look truncated.
        lines.append(f"{count} 1 1 1 0.0")
    if len(record.integers):
        lines += ["*INTEGER", *(f"*{index + 1}" for index in record.integers.tolist())]
    return "\n".join([*lines, ""]).encode()
