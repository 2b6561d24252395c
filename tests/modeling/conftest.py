import pytest

import frcvx


@pytest.fixture(params=["regularized", "plain"])
def wrap(request):
    """Both ways in: each gives a problem on which to call solve(solver="FR")."""
    return frcvx.regularize if request.param == "regularized" else lambda problem: problem


@pytest.fixture
def solve(wrap):
    def solved(problem, **options):
        problem = wrap(problem)
        problem.solve(solver="FR", **options)
        return problem

    return solved
