from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pytest

import frcvx
from frcvx.cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty directory."""
    monkeypatch.chdir(tmp_path)

    def run(command):
        capsys.readouterr()
        return Run(main(command.split()), *capsys.readouterr())

    return run


def _gap():
    """The value is 8, and that of the dual 2. Scales and a rotation hide the face."""
    basis = np.array([[1, 2, 2], [2, 1, -2], [2, -2, 1]])
    matrix = basis @ cp.Variable((3, 3), PSD=True) @ basis.T
    return cp.Problem(cp.Minimize(6 * matrix[0, 0] + 2), [matrix[1, 1] == 0, matrix[0, 0] + 2 * matrix[1, 2] == 1])


def _unattained():
    x, y = cp.Variable(), cp.Variable()
    return cp.Problem(cp.Maximize(5 - x), [cp.bmat([[x, 1], [1, y]]) >> 0])


def _infeasible():
    matrix = cp.Variable((2, 2), PSD=True)
    return cp.Problem(cp.Minimize(matrix[1, 1]), [matrix[0, 0] == 0, matrix[0, 1] == 1])


def _unbounded():
    x, y = cp.Variable(), cp.Variable()
    return cp.Problem(cp.Minimize(x), [cp.bmat([[1, x], [x, y]]) >> 0])


@pytest.fixture
def files(cli):
    for name, build in {
        "gap": _gap,
        "unattained": _unattained,
        "infeasible": _infeasible,
        "unbounded": _unbounded,
    }.items():
        frcvx.write(build(), f"{name}.cbf")
