"""Time `read` against CVXPY's compilation of the result, on generated files or on the files given."""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from frcvx.formats import FormatError, read
from frcvx.formats.record import Block, Kind, Record, block_starts, psd_block
from frcvx.formats.writing import write_record

ENTRIES_PER_ROW = 10
REPEATS = 3


def random_record(variables: tuple[Block, ...], rows: tuple[Block, ...]) -> Record:
    """Random data with all 17 digits, the slowest kind to parse."""
    rng = np.random.default_rng(0)
    height, width = int(block_starts(rows)[-1]), int(block_starts(variables)[-1])
    matrix = sp.random_array((height, width), density=ENTRIES_PER_ROW / width, format="csr", rng=rng)
    return Record(variables, rows, rng.random(width), matrix, rng.random(height))


def generated_files(folder: Path) -> Iterator[Path]:
    for entries in (100_000, 1_000_000):
        height = entries // ENTRIES_PER_ROW
        free = (Block(Kind.FREE, height // 10),)
        matrices = (psd_block(19),) * (height // psd_block(19).size)
        records = {
            "socp.cbf": random_record(free, (Block(Kind.SECOND_ORDER, 4),) * (height // 4)),
            "lmi.dat-s": random_record(free, matrices),
            "sdp.mat": random_record(matrices, (Block(Kind.ZERO, height),)),
        }
        for name, record in records.items():
            path = folder / f"{entries}_{name}"
            write_record(record, path)
            yield path


def measure(path: Path) -> tuple[float, float]:
    """The best times to read and to compile. Integer problems are compiled for SCIP."""
    reading, compiling = [], []
    for _ in range(REPEATS):
        start = time.perf_counter()
        problem = read(path)
        reading.append(time.perf_counter() - start)
        start = time.perf_counter()
        problem.get_problem_data(cp.SCIP if problem.is_mixed_integer() else cp.CLARABEL)
        compiling.append(time.perf_counter() - start)
    return min(reading), min(compiling)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    files = parser.parse_args().files
    print(f"{'file':36}{'read (s)':>10}{'compile (s)':>13}")
    with tempfile.TemporaryDirectory() as folder:
        for path in files or generated_files(Path(folder)):
            try:
                reading, compiling = measure(path)
            except (FormatError, cp.SolverError) as error:
                print(f"{path.name:36}{error}")
            else:
                print(f"{path.name:36}{reading:10.3f}{compiling:13.3f}")


if __name__ == "__main__":
    main()
