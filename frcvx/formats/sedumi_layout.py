"""How SeDuMi lays out its variables: cones in a fixed order, and PSD blocks as whole matrices."""

from collections.abc import Sequence

import numpy as np

from frcvx.formats.record import Block, Kind, block_starts, locate

CONE_FIELDS = {
    "f": Kind.FREE,
    "l": Kind.NONNEGATIVE,
    "q": Kind.SECOND_ORDER,
    "r": Kind.ROTATED,
    "s": Kind.PSD,
}

# SeDuMi has no objective sense or constant. These extra variables keep them for frcvx.
MAXIMIZE_NAME = "frcvx_maximize"
OFFSET_NAME = "frcvx_offset"


def stored_sizes(blocks: Sequence[Block]) -> list[int]:
    return [block.order**2 if block.kind is Kind.PSD else block.size for block in blocks]


def triangle_columns(blocks: Sequence[Block]) -> tuple[np.ndarray, np.ndarray]:
    """For each entry of the blocks, its place in SeDuMi's x and the place of its mirror image."""
    block, row, column = locate(blocks, np.arange(block_starts(blocks)[-1]))
    start = np.cumsum([0, *stored_sizes(blocks)])[block]
    stride = np.array([each.order if each.kind is Kind.PSD else 0 for each in blocks], dtype=np.int64)[block]
    return start + row + stride * column, start + column + stride * row
