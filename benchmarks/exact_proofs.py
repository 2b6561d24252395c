"""Solve problem files and count the proofs that hold in rational arithmetic."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

from frcvx.certificates.exact import verify_exactly
from frcvx.formats import FormatError, read
from frcvx.modeling.compiling import compile_problem
from frcvx.options import STRATEGIES, Options
from frcvx.solving import solve


def files_in(paths: list[Path]) -> Iterator[Path]:
    for path in paths:
        yield from sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help="CBF, SDPA or SeDuMi files, or folders of them")
    parser.add_argument("--strategy", choices=STRATEGIES, default="auto")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each solve")
    arguments = parser.parse_args()
    options = Options(strategy=arguments.strategy, time_limit=arguments.time_limit)
    total = answered = proved = 0
    print(f"{'file':32} {'status':10} {'steps':>5} {'solve s':>8} {'prove s':>8}")
    for path in files_in(arguments.paths):
        try:
            problem = compile_problem(read(path)).conic
        except (FormatError, OSError) as error:
            print(f"{path.name:32} skipped: {error}")
            continue
        start = time.perf_counter()
        proof = solve(problem, options).proof
        middle = time.perf_counter()
        result = verify_exactly(proof)
        times = f"{middle - start:8.2f} {time.perf_counter() - middle:8.2f}"
        print(f"{path.name:32} {proof.status:10} {len(proof.steps):5} {times}  {result}", flush=True)
        total += 1
        if proof.status != "unknown":  # a chain without an answer does not count, however sound
            answered += 1
            proved += bool(result)
    print(f"{total} files, {answered} answered, {proved} proved")


if __name__ == "__main__":
    main()
