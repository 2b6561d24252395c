"""The path-following method reaches planted optima, in its dense and its sparse form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from frcvx.budget import Budget, MemoryLimitError
from frcvx.cones import ConeProduct, Exponential, Group, Nonnegative, Power, SecondOrder, Semidefinite
from frcvx.interior.forms import Form
from frcvx.interior.newton import PathProblem
from frcvx.interior.path import Iterate
from tests.cones.samples import CONES, product, unitary
from tests.conic.programs import kkt_error, planted

MIXES = {
    "linear": ConeProduct((Group(Nonnegative(), 12),)),
    "second-order": ConeProduct((Group(SecondOrder(3), 4), Group(SecondOrder(20), 1))),
    "small matrices": ConeProduct((Group(Semidefinite(3), 3),)),
    "large matrix": product(Semidefinite(7)),
    "hermitian": product(Semidefinite(2, True), Semidefinite(5, True)),
    "exponential": ConeProduct((Group(Exponential(), 4),)),
    "power": ConeProduct((Group(Power((0.3, 0.7)), 2), Group(Power((0.2, 0.3, 0.5)), 2))),
    "all": product(*CONES),
}
FORMS = pytest.mark.parametrize("as_dense", [True, False], ids=["dense", "sparse"])


def regular(mix, shape):
    rng, cones = np.random.default_rng(0), MIXES[mix]
    if shape == "variables":
        return planted(rng, ConeProduct(), cones, equalities=5, free=1)
    return planted(rng, cones, free=6, quadratic=shape == "quadratic")


def followed(form, iterate):
    for _ in range(60):
        if iterate.mu < 1e-10 and iterate.infeasibility < 1e-10:
            return form.solution(iterate)
        iterate = iterate.advanced()
    raise AssertionError(f"mu is still {iterate.mu:.1e}")


@FORMS
@pytest.mark.parametrize("shape", ["constraints", "quadratic", "variables"])
@pytest.mark.parametrize("mix", MIXES)
def test_reaches_the_planted_optimum(mix, shape, as_dense):
    problem, optimum = regular(mix, shape)
    form = Form.of(problem, as_dense, 1e-12, Budget())
    found = followed(form, form.far(1.0))
    assert kkt_error(problem, found) < 1e-7
    assert problem.value(found.x) == pytest.approx(problem.value(optimum.x), abs=1e-7)


@FORMS
def test_works_on_the_side_with_fewer_unknowns(as_dense):
    for shape, on_dual in ("constraints", False), ("variables", True):
        assert Form.of(regular("large matrix", shape)[0], as_dense, 1e-12, Budget()).on_dual == on_dual


@FORMS
@pytest.mark.parametrize("shape", ["constraints", "quadratic", "variables"])
def test_a_warm_start_stands_for_the_solution_it_was_given(shape, as_dense):
    problem, optimum = regular("hermitian", shape)
    form = Form.of(problem, as_dense, 1e-12, Budget())
    start = form.near(optimum, 1e-6)
    assert_allclose(form.solution(start).x, optimum.x, atol=1e-4)
    assert_allclose(form.solution(start).z, optimum.z, atol=1e-4)
    assert kkt_error(problem, followed(form, start)) < 1e-7


@FORMS
@pytest.mark.parametrize("mix", MIXES)
def test_projection_removes_the_residuals(mix, as_dense):
    problem, _ = regular(mix, "quadratic")
    form = Form.of(problem, as_dense, 1e-12, Budget())
    projected = form.far(1.0).projected()
    solution = form.solution(projected)
    assert_allclose(np.r_[problem.residual(solution.x), problem.dual_residual(solution)], 0, atol=1e-10)
    assert_allclose(problem.rows.metric * problem.slack(solution.x), projected.s, atol=1e-10)


def test_the_homogeneous_path_ends_at_complementary_matrices_of_greatest_rank():
    """The subspace holds a definite 2 by 2 corner, and is orthogonal to the identity on the other three axes."""
    rng, cone = np.random.default_rng(0), Semidefinite(5)
    matrices = rng.normal(size=(5, 5, 5))
    matrices += matrices.transpose(0, 2, 1)
    matrices[:, 4, 4] = -matrices[:, 2, 2] - matrices[:, 3, 3]
    matrices[0] = np.diag([1.0, 1, 0, 0, 0])
    basis = unitary(rng, 5)
    subspace = np.linalg.qr((cone.pack(basis @ matrices @ basis.T) * cone.metric()).T)[0]
    iterate = Iterate.central(PathProblem.homogeneous(subspace, product(cone)))
    for _ in range(12):
        iterate = iterate.advanced(homogeneous=True) if iterate.mu > 1e-9 else iterate
    slack, dual = (basis.T @ cone.unpack(v / cone.metric()) @ basis for v in (iterate.s, iterate.z))
    assert_allclose(slack[2:, 2:], 0, atol=1e-7)
    assert_allclose(dual[:2, :2], 0, atol=1e-7)
    assert min(np.linalg.eigvalsh(slack[:2, :2])[0], np.linalg.eigvalsh(dual[2:, 2:])[0]) > 0.1


@FORMS
def test_a_form_that_would_not_fit_is_refused(as_dense):
    with pytest.raises(MemoryLimitError, match="memory_limit"):
        Form.of(regular("large matrix", "constraints")[0], as_dense, 1e-12, Budget(memory=1000))
