"""Look for wrong answers: every small case and every stress case, over many seeds and all strategies.

    python -m benchmarks.sweep --seeds 100 120 --jobs 2

Prints each case that is not right, then a table. Exits with 1 if any answer is wrong.
"""

import argparse
import sys
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import cvxpy as cp

import frcvx
from benchmarks.problems import FAMILIES
from benchmarks.problems.judge import GRADES, Verdict, judge
from benchmarks.stress import STRESS, rounded

TIMED_ONLY = ("regular", "chordal")
SWEPT = (
    {name: cases for name, cases in FAMILIES.items() if name not in TIMED_ONLY} | STRESS | {"rounded": rounded.cases}
)
UNSEEDED = ("papers", "reported")  # the same problems for every seed
LARGE = {
    "papers": ("tuncel_100",),
    "planted": ("30_20", "2000"),
    "gaps": tuple(f"_{order}" for order in (60, 100, 120, 180, 200, 255, 320)),
    "applications": ("fidelity_16", "marginal_5", "_70", "_36", "assignment_7"),
    "frontier": ("_16",),
    "integer": ("_16", "_11"),
}


def solve_case(job: tuple[str, int, str, str, float]) -> Verdict:
    family, seed, name, strategy, limit = job
    warnings.simplefilter("ignore")
    try:
        known = SWEPT[family](seed)[name]()
    except AssertionError as error:
        return Verdict("skipped", f"the reference solve ended {error}")
    try:
        if family == "rounded":
            return rounded.solve_and_judge(known, strategy=strategy, time_limit=limit)
        problem = frcvx.regularize(known.problem, strategy=strategy, time_limit=limit)
        problem.solve()
    except cp.SolverError as error:
        return Verdict("flagged", str(error))
    except Exception as error:
        return Verdict("wrong", repr(error))
    report = problem.report
    if report.status != "unknown" and report.search is None and not (check := report.verify()):
        return Verdict("wrong", repr(check))
    return judge(known, problem, report)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("families", nargs="*", default=list(SWEPT), help=", ".join(SWEPT))
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 2), metavar=("FIRST", "STOP"))
    parser.add_argument("--strategies", type=lambda names: names.split(","), default=["auto", "minimal", "cheap"])
    parser.add_argument("--limit", type=float, default=60, help="seconds for one solve")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    jobs = [
        (family, seed, name, strategy, options.limit)
        for family in options.families
        for seed in range(*options.seeds)[: 1 if family in UNSEEDED else None]
        for name in SWEPT[family](seed)
        if not name.endswith(LARGE.get(family, ()))
        for strategy in options.strategies
    ]
    counts = defaultdict(Counter)
    with ProcessPoolExecutor(options.jobs) as pool:
        for (family, seed, name, strategy, _), verdict in zip(jobs, pool.map(solve_case, jobs, chunksize=8)):
            counts[family, strategy][verdict.grade] += 1
            # The cheap strategy is expected to leave hard problems undecided.
            if verdict.grade != "right" and (strategy, verdict.grade) != ("cheap", "flagged"):
                print(f"{family} {name} seed {seed} {strategy}: {verdict.grade}, {verdict.detail[:200]}", flush=True)
    print(f"\nEach cell: {' / '.join(GRADES)}\n\n| Family | {' | '.join(options.strategies)} |")
    print("| --- " * (1 + len(options.strategies)) + "|")
    for family in options.families:
        cells = (" / ".join(str(counts[family, s][grade]) for grade in GRADES) for s in options.strategies)
        print(f"| {family} | {' | '.join(cells)} |")
    return int(any(count["wrong"] for count in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
