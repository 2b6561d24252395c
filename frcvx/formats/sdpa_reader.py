"""Reading SDPA files, sparse and dense: minimize c'x subject to x_1 F_1 + ... + x_m F_m - F_0 PSD."""

import re
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from frcvx.formats.record import Block, Kind, Record, block_starts, psd_block, triangle_index
from frcvx.formats.source import Source
from frcvx.formats.text import Scanner, Table

OBJECTIVE_NOTE = "* frcvx objective:"

_COMMENT_MARKS = '*"#%\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}'
# A word alone after a star, or a known name in capitals with anything after it.
_SECTION = re.compile(r"\*(?:(INTEGER|RANK1)|[ \t]*([A-Za-z]\w*)[ \t*]*$)", re.MULTILINE)
_SECTION_ENTRY = re.compile(r"\s*\*\s*\d+\s*")
_INTEGER_ENTRY = re.compile(r"\s*\*\s*([+-]?\d\S*)")
_OBJECTIVE_NOTE = re.compile(re.escape(OBJECTIVE_NOTE) + r"\s+(minimize|maximize)\s+(\S+)")


class _Header(NamedTuple):
    costs: np.ndarray
    orders: np.ndarray  # Negative for a diagonal block.
    blocks: tuple[Block, ...]


def parse_sparse(source: Source) -> list[Record]:
    return [_parse(source, may_be_dense=False)]


def parse_dense_or_sparse(source: Source) -> list[Record]:
    """Read a .dat file. That suffix means the dense form, but sparse files are often given it too."""
    return [_parse(source, may_be_dense=True)]


def _parse(source: Source, may_be_dense: bool) -> Record:
    scanner = Scanner(source, _COMMENT_MARKS)
    integer_line = _find_integer_section(scanner)
    if integer_line is not None:
        scanner.stop = integer_line - 1
    header = _read_header(scanner)
    header_end = scanner.line
    if may_be_dense and not _looks_sparse(scanner):
        table = _read_dense_entries(scanner, header)
    else:
        table = scanner.table(None, 4, "matrix entries")
        _check_complete(scanner, table, len(header.costs))
    matrix, constant = _assemble(table, header)
    integers = [] if integer_line is None else _read_integers(scanner, integer_line, len(header.costs))
    maximize, offset = _read_objective_note(scanner, header_end)
    return Record(
        variables=(Block(Kind.FREE, len(header.costs)),),
        rows=header.blocks,
        objective=-header.costs if maximize else header.costs,
        matrix=matrix,
        constant=constant,
        offset=offset,
        maximize=maximize,
        integers=np.unique(np.array(integers, dtype=np.int64)),
    )


def _find_integer_section(scanner: Scanner) -> int | None:
    """The line of *INTEGER. Sections look like comments, so they are sought before comments are dropped."""
    text, found = scanner.text, None
    line, counted = 1, 0
    for match in _SECTION.finditer(text):
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        if text[text.rfind("\n", 0, match.start()) + 1 : match.start()].strip():
            continue
        name = match[1] or match[2]
        following = (scanner.lines[index] for index in range(line, len(scanner.lines)))
        has_entries = _SECTION_ENTRY.fullmatch(next(filter(str.strip, following), ""))
        if name.upper() == "RANK1":
            cause = "the rank-one extension *RANK1 is not supported: such a constraint is not convex"
            raise scanner.source.error(cause, line)
        if name.upper() in ("INTEGER", "INTEGERS") and (name.isupper() or has_entries):
            found = found or line
        elif name.isupper() and has_entries:
            raise scanner.source.error(f"the section *{name} is unknown", line)
    return found


def _read_header(scanner: Scanner) -> _Header:
    (variable_count,) = scanner.counts(1, "the number of variables")
    if variable_count == 0:
        raise scanner.error("the number of variables must be positive")
    (block_count,) = scanner.counts(1, "the number of blocks")
    orders = [scanner.whole(number) for number in scanner.numbers(block_count, "the block sizes")]
    if not orders or 0 in orders:
        raise scanner.error("there must be at least one block, and no block of size 0")
    scanner.check_entries(sum(order**2 if order > 0 else -order for order in orders), "the blocks")
    costs = np.array(scanner.numbers(variable_count, "the objective coefficients"))
    blocks = tuple(psd_block(order) if order > 0 else Block(Kind.NONNEGATIVE, -order) for order in orders)
    return _Header(costs, np.array(orders), blocks)


def _looks_sparse(scanner: Scanner) -> bool:
    """Whether there are no braces and every remaining line has five fields, the second a block number."""
    start = scanner.line
    sparse = True
    while sparse and (fields := scanner.next_fields()):
        in_braces = "{" in scanner.lines[scanner.line - 1]
        is_entry = len(fields) == 5 and all(field.lstrip("-").isdigit() for field in fields[:4])
        sparse = is_entry and not in_braces and "0" not in fields[1:4]
    scanner.line = start
    return sparse


def _check_complete(scanner: Scanner, table: Table, variable_count: int) -> None:
    """The format has no count of entries; an absent last matrix is the only trace that a cut leaves."""
    if not (np.abs(table.indices[0]) >= variable_count).any():
        raise scanner.error(
            f"matrix {variable_count}, the last, has no entry, so the file may be truncated; "
            f"if that matrix is zero, add the line '{variable_count} 1 1 1 0'"
        )


def _read_dense_entries(scanner: Scanner, header: _Header) -> Table:
    """All entries of the dense matrices, as the sparse form would list them."""
    sizes = np.where(header.orders > 0, header.orders**2, -header.orders)
    starts = np.cumsum([0, *sizes])
    expected = int(starts[-1]) * (len(header.costs) + 1)
    scanner.check_entries(expected, "the dense matrices")
    values: list[float] = []
    lines: list[int] = []
    while fields := scanner.next_fields():
        values += map(scanner.real, fields)
        lines += [scanner.line] * len(fields)
        if len(values) > expected:
            raise scanner.error(f"the dense matrices have more than the {expected} numbers declared")
    if len(values) < expected:
        cause = f"the dense matrices end after {len(values)} of {expected} numbers; the file may be truncated"
        raise scanner.error(cause)
    matrix, place = np.divmod(np.arange(expected), starts[-1])
    block = np.searchsorted(starts, place, side="right") - 1
    place, order = place - starts[block], header.orders[block]
    row, column = np.where(order > 0, np.divmod(place, order), place)
    numbers = np.array(values)
    table = Table(scanner.source, (matrix, block + 1, row + 1, column + 1), numbers, np.array(lines))
    mirror = np.arange(expected) + np.where(order > 0, (column - row) * (order - 1), 0)
    table.reject(numbers != numbers[mirror], "this matrix is not symmetric")
    return table


def _assemble(table: Table, header: _Header) -> tuple[sp.csr_array, np.ndarray]:
    count = len(header.costs)
    table.reject(table.indices[0] < 0, "the indicator extension (a negative matrix index) is not supported")
    matrix = table.index(0, "matrix", count + 1)
    block = table.index(1, "block", len(header.blocks), first=1)
    order = header.orders[block]
    row = table.index(2, "row", np.abs(order), first=1)
    column = table.index(3, "column", np.abs(order), first=1)
    table.reject((order < 0) & (row != column), "this entry is off the diagonal of a diagonal block")
    starts = block_starts(header.blocks)
    place = starts[block] + np.where(order > 0, triangle_index(row, column), row)
    keep = table.distinct(matrix * starts[-1] + place, row < column)
    matrix, place, values = matrix[keep], place[keep], table.values[keep]
    constant = np.zeros(starts[-1])
    constant[place[matrix == 0]] = -values[matrix == 0]
    linear = (matrix > 0) & (values != 0)
    entries = (values[linear], (place[linear], matrix[linear] - 1))
    return sp.csr_array(entries, shape=(starts[-1], count)), constant


def _read_integers(scanner: Scanner, section_line: int, variable_count: int) -> list[int]:
    integers = []
    for line in range(section_line + 1, len(scanner.lines) + 1):
        scanner.line, scanner.stop = line - 1, line
        if scanner.next_fields():
            raise scanner.unexpected("a line such as '*1' in the *INTEGER section")
        if entry := _INTEGER_ENTRY.match(scanner.lines[line - 1]):
            index = scanner.whole(scanner.real(entry[1]))
            if not 1 <= index <= variable_count:
                raise scanner.error(f"*INTEGER index {index} is out of range (1 to {variable_count})")
            integers.append(index - 1)
    return integers


def _read_objective_note(scanner: Scanner, header_end: int) -> tuple[bool, float]:
    """The sense and the constant, which SDPA lacks and the writer keeps in a comment."""
    for index, line in enumerate(scanner.lines[:header_end]):
        if note := _OBJECTIVE_NOTE.search(" ".join(line.split())):
            scanner.line = index + 1
            return note[1] == "maximize", scanner.real(note[2])
    return False, 0.0
