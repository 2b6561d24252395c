"""Time a parameter sweep into and out of degeneracy, with and without what earlier solves leave behind.

python -m benchmarks.parameters
"""

import time
import warnings

import numpy as np

import frcvx
from benchmarks.compare import markdown
from benchmarks.problems.sweeps import corner_sweep

ROOMS = [0.1, 1e-3, 1e-6, *[0.0] * 14, 1e-6, 1e-3, 0.1]
WAYS = {"Reusing the face": (False, True), "Compiled once": (False, False), "From scratch": (True, False)}


def seconds(order: int, recompile: bool, warm_start: bool) -> float:
    sweep = corner_sweep(0, order)
    problem, start = frcvx.regularize(sweep.problem), time.perf_counter()
    for room, weight in zip(ROOMS, np.linspace(1, 2, len(ROOMS))):
        value = sweep.assign(room, weight)
        problem = frcvx.regularize(sweep.problem) if recompile else problem
        problem.solve(warm_start=warm_start)
        if problem.status != "optimal" or abs(problem.value - value) > 1e-6:
            raise RuntimeError(f"at room {room}: {problem.status}, {problem.value}; truly {value}")
    return time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = ([order, *(f"{seconds(order, *way):.2f} s" for way in WAYS.values())] for order in (6, 20, 40))
    print(markdown(["Order", *WAYS], rows))
