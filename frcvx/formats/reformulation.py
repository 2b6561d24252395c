"""Exact rewritings of a record into the shapes that the formats can hold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from frcvx.formats.record import (
    Block,
    Kind,
    Record,
    block_starts,
    entries_of_kind,
    psd_block,
    selection,
    trace_weights,
    triangle_index,
)


@dataclass(frozen=True, eq=False)
class Reformulation:
    """An equivalent record, and the matrices that take its variables and multipliers back."""

    record: Record
    variables: sp.csr_array
    multipliers: sp.csr_array

    def then(self, following: "Reformulation") -> "Reformulation":
        return Reformulation(
            following.record, self.variables @ following.variables, self.multipliers @ following.multipliers
        )


def _scaling(factors: np.ndarray) -> sp.csr_array:
    return sp.csr_array(sp.diags_array(factors, shape=(len(factors), len(factors))))


def _sort_blocks(blocks: Sequence[Block], rank: Callable[[Block], int]) -> tuple[tuple[Block, ...], np.ndarray]:
    ranks = np.repeat(np.array([rank(block) for block in blocks], dtype=np.int64), np.diff(block_starts(blocks)))
    return tuple(sorted(blocks, key=rank)), np.argsort(ranks, kind="stable")


def sorted_form(record: Record, rank: Callable[[Block], int]) -> Reformulation:
    """Put the blocks of variables and of rows in order of rank, keeping the order of equal ranks."""
    variables, columns = _sort_blocks(record.variables, rank)
    row_blocks, rows = _sort_blocks(record.rows, rank)
    result = replace(
        record,
        variables=variables,
        rows=row_blocks,
        objective=record.objective[columns],
        matrix=record.matrix[rows][:, columns],
        constant=record.constant[rows],
        integers=np.flatnonzero(np.isin(columns, record.integers)),
    )
    return Reformulation(result, selection(columns, len(columns)).T, selection(rows, len(rows)).T)


def equality_form(record: Record) -> Reformulation:
    """Make every row an equality by adding slacks, and leave no nonpositive or zero variables."""
    height, width = record.matrix.shape
    binding = np.flatnonzero(~entries_of_kind(record.rows, Kind.FREE))
    slack_blocks = tuple(block for block in record.rows if block.kind not in (Kind.FREE, Kind.ZERO))
    slack_rows = np.setdiff1d(binding, np.flatnonzero(entries_of_kind(record.rows, Kind.ZERO)))
    slacks = selection(slack_rows, height).T @ _scaling(-1 / trace_weights(slack_blocks))
    blocks = record.variables + slack_blocks
    signs = np.where(entries_of_kind(blocks, Kind.NONPOSITIVE), -1.0, 1.0)
    kept = np.flatnonzero(~entries_of_kind(blocks, Kind.ZERO))
    substitution = sp.csr_array(_scaling(signs) @ selection(kept, len(signs)).T)
    result = replace(
        record,
        variables=tuple(
            Block(Kind.NONNEGATIVE, block.size) if block.kind is Kind.NONPOSITIVE else block
            for block in blocks
            if block.kind is not Kind.ZERO
        ),
        rows=(Block(Kind.ZERO, len(binding)),) if len(binding) else (),
        objective=np.r_[record.objective, np.zeros(len(slack_rows))] @ substitution,
        matrix=sp.hstack([record.matrix, slacks], format="csr")[binding] @ substitution,
        constant=record.constant[binding],
        integers=np.flatnonzero(np.isin(kept, record.integers)),
    )
    return Reformulation(result, substitution[:width], selection(binding, height).T)


def lmi_form(record: Record) -> Reformulation:
    """Make every variable free and every row nonnegative or PSD. The cones must be symmetric ones."""
    height, width = record.matrix.shape
    embeddings = {block: _embedding(block) for block in {*record.rows, *record.variables}}
    parts = [embeddings[block] for block in record.rows + record.variables]
    blocks = tuple(block for block, _ in parts if block.size)
    embedding = sp.csr_array(sp.block_diag([matrix for _, matrix in parts]))
    weights, identity = trace_weights(record.variables), _scaling(np.ones(width))
    result = replace(
        record,
        variables=(Block(Kind.FREE, width),),
        rows=blocks,
        objective=record.objective * weights,
        matrix=embedding @ sp.vstack([record.matrix @ _scaling(weights), identity], format="csr"),
        constant=embedding @ np.r_[record.constant, np.zeros(width)],
    )
    adjoint = _scaling(1 / trace_weights(record.rows)) @ embedding[:, :height].T @ _scaling(trace_weights(blocks))
    return Reformulation(result, identity, adjoint)


def _embedding(block: Block) -> tuple[Block, sp.coo_array]:
    """A nonnegative or PSD block, and a map whose image lies in it just when the entries lie in `block`."""
    size, entries = block.size, np.arange(block.size)
    if block.kind is Kind.FREE:
        return Block(Kind.NONNEGATIVE, 0), sp.coo_array((0, size))
    if block.kind is Kind.ZERO:
        return Block(Kind.NONNEGATIVE, 2 * size), sp.vstack([sp.eye_array(size), -sp.eye_array(size)])
    if block.kind is Kind.SECOND_ORDER:  # The arrow matrix [t x'; x tI].
        return _arrow(size, corner=1.0, diagonal=0, tail=entries[1:])
    if block.kind is Kind.ROTATED and size > 2:  # [2p x'; x qI].
        return _arrow(size, corner=2.0, diagonal=1, tail=entries[2:])
    sign = -1.0 if block.kind is Kind.NONPOSITIVE else 1.0
    return block if block.kind is Kind.PSD else Block(Kind.NONNEGATIVE, size), sign * sp.eye_array(size)


def _arrow(size: int, corner: float, diagonal: int, tail: np.ndarray) -> tuple[Block, sp.coo_array]:
    block, index = psd_block(len(tail) + 1), np.arange(1, len(tail) + 1)
    rows = np.r_[0, triangle_index(index, index), triangle_index(index, 0 * index)]
    columns = np.r_[0, np.full(len(tail), diagonal), tail]
    return block, sp.coo_array((np.r_[corner, np.ones(2 * len(tail))], (rows, columns)), shape=(block.size, size))


def variable_cone_form(record: Record) -> Reformulation:
    """Declare as cones of variables those rows that only list variables. The variables must be free."""
    height, width = record.matrix.shape
    claimed = _claim_variables(record)
    in_cone = np.zeros(width, dtype=bool)
    kept = np.ones(height, dtype=bool)
    for _, rows, columns in claimed:
        in_cone[columns], kept[rows] = True, False
    units = [(block, columns) for block, _, columns in claimed]
    units += [(Block(Kind.FREE, 1), [column]) for column in np.flatnonzero(~in_cone).tolist()]
    units.sort(key=lambda unit: unit[1][0])
    order = np.array([column for _, columns in units for column in columns], dtype=np.int64)
    variables = _merge_linear([block for block, _ in units])
    kept_before = np.r_[0, np.cumsum(kept)][block_starts(record.rows)]
    halving = 1 / trace_weights(variables)
    result = replace(
        record,
        variables=variables,
        rows=tuple(
            block._replace(size=size) for block, size in zip(record.rows, np.diff(kept_before).tolist()) if size
        ),
        objective=record.objective[order] * halving,
        matrix=record.matrix[np.flatnonzero(kept)][:, order] @ _scaling(halving),
        constant=record.constant[kept],
        integers=np.flatnonzero(np.isin(order, record.integers)),
    )
    return Reformulation(result, selection(order, width).T, selection(np.flatnonzero(kept), height).T)


def _claim_variables(record: Record) -> list[tuple[Block, list[int], list[int]]]:
    """Cones whose rows are distinct variables, with those rows and variables. No variable is in two."""
    matrix = record.matrix
    single = np.flatnonzero((np.diff(matrix.indptr) == 1) & (record.constant == 0))
    plain = single[matrix.data[matrix.indptr[single]] == 1]
    variable_of = np.full(matrix.shape[0], -1)
    variable_of[plain] = matrix.indices[matrix.indptr[plain]]
    # CBF has no place for a PSD variable inside an LMI, nor for an integer entry of one.
    psd_rows = matrix[np.flatnonzero(entries_of_kind(record.rows, Kind.PSD))]
    fits_matrix = np.bincount(psd_rows.indices, minlength=matrix.shape[1]) == 1
    fits_matrix[record.integers] = False

    candidates = []
    for block, start in zip(record.rows, block_starts(record.rows).tolist()):
        rows = np.arange(start, start + block.size)
        if block.kind is Kind.NONNEGATIVE:
            candidates += [(Block(block.kind, 1), [row]) for row in rows[variable_of[rows] >= 0].tolist()]
        elif block.kind is not Kind.ZERO and (variable_of[rows] >= 0).all():
            candidates.append((block, rows.tolist()))
    claimed = []
    taken: set[int] = set()
    for block, chosen in sorted(candidates, key=lambda candidate: -candidate[0].size):
        columns = variable_of[chosen].tolist()
        distinct = len(set(columns)) == len(columns) and taken.isdisjoint(columns)
        if distinct and (block.kind is not Kind.PSD or fits_matrix[columns].all()):
            taken.update(columns)
            claimed.append((block, chosen, columns))
    return claimed


def _merge_linear(blocks: Sequence[Block]) -> tuple[Block, ...]:
    merged: list[Block] = []
    for block in blocks:
        if merged and merged[-1].kind is block.kind and block.kind in (Kind.FREE, Kind.NONNEGATIVE):
            merged[-1] = Block(block.kind, merged[-1].size + block.size)
        else:
            merged.append(block)
    return tuple(merged)
