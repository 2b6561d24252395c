from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from frcvx.certificates.exact import verify_exactly
from frcvx.certificates.proof import Certificate
from frcvx.certificates.verifier import Verification, verify
from frcvx.cones import Nonnegative, SecondOrder, Semidefinite
from frcvx.cones.face import Face, along_rays, vanishing
from frcvx.conic.scaling import Scaling
from tests.certificates import models
from tests.certificates.models import MODELS, named, proof_of, solved, with_step, written
from tests.certificates.tampering import AT_THE_STEP, OF_THE_ORDER, forgeries


@pytest.mark.parametrize("strategy", ["auto", "minimal"])
@pytest.mark.parametrize("name", MODELS)
def test_proves_chains_on_exact_data(name, strategy):
    proof = proof_of(name, strategy)
    result = verify_exactly(proof)
    assert result, result
    assert isinstance(result, Verification)
    assert result.exact
    assert result.sound_steps == len(proof.steps)
    assert ("floating point" in repr(result)) == (proof.status == "optimal")


@pytest.mark.parametrize(
    "build",
    [
        lambda: models.tuncel(30),
        lambda: models.tuncel_dual(30),
        lambda: models.lasserre(7),
        lambda: models.feasibility(*models.staircase([3, 2], 1)),
        lambda: models.feasibility(*models.staircase([2, 2, 1], 2)),
    ],
)
def test_proves_long_and_hidden_chains(build):
    proof = solved(build())
    assert len(proof.steps) > 1
    assert verify_exactly(proof)


@pytest.mark.parametrize("name", named("infeasible", "unbounded"))
def test_repairs_a_slightly_wrong_hint(name):
    proof, rng = proof_of(name), np.random.default_rng(0)
    for index, step in enumerate(proof.steps):
        proof = with_step(proof, index, vector=step.vector + 1e-10 * rng.normal(size=len(step.vector)))
    assert verify_exactly(proof)


@pytest.mark.parametrize("name", MODELS)
def test_refuses_tampered_steps(name):
    for index, way, forged in forgeries(name, AT_THE_STEP):
        result = verify_exactly(replace(forged, status="unknown"))
        assert not result, (index, way)
        assert result.sound_steps == index, (way, result)
    for index, way, forged in forgeries(name, OF_THE_ORDER):
        assert not verify_exactly(forged), (index, way)


@pytest.mark.parametrize("name", MODELS)
def test_refuses_a_false_claim(name):
    proof = proof_of(name)
    for status in {"optimal", "infeasible", "unbounded", "solved"} - {proof.status}:
        assert not verify_exactly(replace(proof, status=status))
    if proof.status == "optimal":
        assert "in floating point" in verify_exactly(replace(proof, value=proof.value + 1)).failures[0]


def test_refuses_data_that_are_degenerate_only_up_to_rounding():
    proof = solved(models.feasibility(*models.staircase([2, 1], 0, rotate=True)))
    assert proof.status == "infeasible"
    assert verify(proof)
    assert verify_exactly(proof).failures[0].startswith("step 1 (primal): no exact certificate")


def test_proves_a_face_that_is_not_made_of_small_numbers():
    """With few equations, every face near the stated one has a certificate."""
    rng, cone = np.random.default_rng(0), Semidefinite(3)
    factor = rng.normal(size=(3, 2))
    dual = cone.inverse_dual_map() @ cone.pack(factor @ factor.T)
    face = Face(bases={0: np.linalg.svd(factor)[0][:, 2:]})
    a = rng.normal(size=(6, 1))
    a -= dual[:, None] * (dual @ a) / (dual @ dual)
    assert verify_exactly(written([0], a, np.zeros(6), [cone], steps=(Certificate("primal", "", dual, face),)))


def test_moves_a_last_step_off_a_boundary_that_it_touches_by_chance():
    rng, cone = np.random.default_rng(0), Semidefinite(6)
    factor = rng.normal(size=(6, 3))
    dual = cone.inverse_dual_map() @ cone.pack(factor @ factor.T)
    a = rng.normal(size=(cone.dim, 10))
    a -= dual[:, None] * (dual @ a) / (dual @ dual)
    claims = {"steps": (Certificate("primal", "", dual, None),), "status": "infeasible"}
    assert verify_exactly(written(np.zeros(10), a, -cone.interior(), [cone], **claims))


def test_refuses_an_irrational_tangent():
    x = cp.Variable()
    proof = solved(models.minimize(x, cp.exp(x) <= np.e * x))
    assert proof.steps
    assert not verify_exactly(replace(proof, status="unknown"))


def test_refuses_swept_data():
    assert "set to zero" in repr(verify_exactly(replace(proof_of("tuncel"), swept=True)))


def test_refuses_a_scaling_that_changes_the_cones():
    proof = proof_of("hyperbola")
    rows = proof.scaling.rows * 2.0 ** np.arange(len(proof.scaling.rows))
    for scaling in replace(proof.scaling, rows=rows), Scaling(np.ones(1), np.ones(1), 1.0):
        assert "scaling" in repr(verify_exactly(replace(proof, scaling=scaling)))


def corner(width):
    """X[0, 0] = width in a matrix of order 2, with the step that would force its first row to zero."""
    step = Certificate("primal", "written", np.array([1.0, 1, 0, 0]), Face(bases={0: np.array([[0.0], [1]])}))
    return written([0, 0, 0], [[1, 0, 0], *-np.eye(3)], [width, 0, 0, 0], [Semidefinite(2)], steps=(step,))


def cap(width):
    """x >= 1 - width in the unit disc."""
    face = Face.of([vanishing(np.array([0])), along_rays(np.array([[1, 2, 3]]), np.array([[1.0, 1, 0]]))], {})
    step = Certificate("primal", "written", np.array([1.0, 1, -1, 0]), face)
    a, cones = [[-1, 0], [0, 0], [-1, 0], [0, -1]], [Nonnegative(), SecondOrder(3)]
    return written([0, 0], a, [width - 1, 1, 0, 0], cones, steps=(step,))


def tilted_hyperbola(width):
    """min x - (1 - width) y over |(y, 1)| <= x, with the dual step of the unattained case."""
    face = Face.of([along_rays(np.array([[0, 1, 2]]), np.array([[1.0, -1, 0]]))], {})
    step = Certificate("dual", "written", np.ones(2), face)
    return written([1, width - 1], [[-1, 0], [0, -1], [0, 0]], [0, 0, 1], [SecondOrder(3)], steps=(step,))


@pytest.mark.parametrize("thin", [corner, cap, tilted_hyperbola])
def test_refuses_a_step_on_a_thin_problem(thin):
    assert verify_exactly(thin(0.0))
    for width in 1e-6, 1e-12, 2.0**-53:
        assert not verify_exactly(thin(width))


def test_refuses_infeasibility_of_a_problem_whose_points_are_all_huge():
    def wedge(slope):
        step = Certificate("primal", "written", np.array([1.0, 1, 0]), None)
        a = [[1, -1], [-1, 1 - slope], [0, -1]]
        return written([0, 0], a, [-1, 0, 0], [Nonnegative()] * 3, steps=(step,), status="infeasible")

    assert verify_exactly(wedge(0.0))
    assert verify(wedge(2.0**-50))
    assert not verify_exactly(wedge(2.0**-50))


def test_unboundedness_needs_an_exactly_feasible_point():
    def strip(width):
        claims = {"steps": (Certificate("dual", "written", np.array([1.0, 0]), None),), "primal_interior": np.zeros(2)}
        return written([-1, 0], [[0, -1], [0, 1]], [0, width], [Nonnegative()] * 2, status="unbounded", **claims)

    assert verify_exactly(strip(0.0))
    assert "Slater point" in repr(verify_exactly(strip(-1e-15)))
    assert "missing" in repr(verify_exactly(replace(strip(0.0), primal_interior=None)))
    integer = replace(strip(0.0).problem, integers=np.array([0]))
    assert "integer" in repr(verify_exactly(replace(strip(0.0), problem=integer)))


def test_a_dual_gap_does_not_pass_for_unboundedness():
    """min y over |(x, y)| <= x is zero, though its dual is weakly infeasible."""
    face = Face.of([along_rays(np.array([[0, 1, 2]]), np.array([[1.0, -1, 0]]))], {})
    steps = Certificate("dual", "written", np.array([1.0, 0]), face), Certificate("dual", "", np.array([0, -1.0]), None)
    proof = written([0, 1], [[-1, 0], [-1, 0], [0, -1]], [0, 0, 0], [SecondOrder(3)], steps=steps)
    assert verify_exactly(proof)
    claim = replace(proof, status="unbounded", primal_interior=np.array([1.0, 0]))
    assert "boundary" in repr(verify_exactly(claim))
    assert not verify(claim)
