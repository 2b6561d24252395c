"""An exact solution of sparse homogeneous equations, near an approximate one."""

import numpy as np
import scipy.linalg
from flint import fmpq_mat

from frcvx.certificates.exact.rational import Matrix, Unproved, Vector, direction, dot, transposed

_MOST_ENTRIES = 2_000_000  # of one dense system
_PIVOT_RATIO = 16


def nearby_solution(columns: Matrix, start: Vector) -> Vector:
    """`columns` holds the coefficients of each unknown. Those that the equations leave free keep their `start`."""
    equations, solution = transposed(columns), dict(start)
    uses = {unknown: set(column) for unknown, column in columns.items()}
    for unknown in _remove_forced_zeros(equations, uses):
        solution.pop(unknown, None)
    solved = _remove_private_unknowns(equations, uses)
    for system in _independent_systems(equations, uses):
        solved += _echelon_form(system)
    for unknown, equation in reversed(solved):
        solution.pop(unknown, None)
        if value := -dot(equation, solution) / equation[unknown]:
            solution[unknown] = value
    return solution


def _remove_forced_zeros(equations: Matrix, uses: dict[int, set]) -> list[int]:
    zeros, waiting = [], list(equations)
    while waiting:
        if len(equation := equations[waiting.pop()]) == 1:
            zeros.append(unknown := next(iter(equation)))
            for key in uses.pop(unknown):
                del equations[key][unknown]
                waiting.append(key)
    return zeros


def _remove_private_unknowns(equations: Matrix, uses: dict[int, set]) -> list[tuple[int, Vector]]:
    """An unknown that only one equation has can satisfy it after all others are known."""
    solved, waiting = [], list(uses)
    while waiting:
        if len(uses[unknown := waiting.pop()]) != 1:
            continue
        (key,) = uses[unknown]
        if _PIVOT_RATIO * abs(equations[key][unknown]) >= max(map(abs, equations[key].values())):
            solved.append((unknown, equation := equations.pop(key)))
            for other in equation:
                uses[other].remove(key)
                waiting.append(other)
    return solved


def _independent_systems(equations: Matrix, uses: dict[int, set]) -> list[list[Vector]]:
    systems = []
    while equations:
        system = [equations.popitem()[1]]
        for equation in system:  # grows as it goes
            for unknown in equation:
                system += [equations.pop(key) for key in uses.pop(unknown, ()) if key in equations]
        if system[0]:
            systems.append(system)
    return systems


def _echelon_form(system: list[Vector]) -> list[tuple[int, Vector]]:
    unknowns = sorted(set().union(*system))
    if len(system) * len(unknowns) > _MOST_ENTRIES:
        raise Unproved(f"it needs an exact solution of {len(system)} equations in {len(unknowns)} unknowns, too many")
    # Solving for well-conditioned columns keeps the solution near its start.
    place = {unknown: index for index, unknown in enumerate(unknowns)}
    rounded = np.array([direction({place[u]: value for u, value in row.items()}, len(place)) for row in system])
    unknowns = [unknowns[index] for index in scipy.linalg.qr(rounded, mode="r", pivoting=True)[1]]
    place = {unknown: index for index, unknown in enumerate(unknowns)}
    matrix = fmpq_mat(len(system), len(unknowns))
    for index, equation in enumerate(system):
        for unknown, value in equation.items():
            matrix[index, place[unknown]] = value
    echelon, rank = matrix.rref()
    rows = [{u: value for j, u in enumerate(unknowns[i:], i) if (value := echelon[i, j])} for i in range(rank)]
    return [(next(iter(row)), row) for row in rows]
