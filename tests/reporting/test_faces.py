"""What the constraints force, in the user's own coordinates."""

import cvxpy as cp
import numpy as np
import pytest

import frcvx


def diagnosis(*constraints, **options):
    return frcvx.diagnose(cp.Problem(cp.Minimize(0), list(constraints)), **options)


def forced(report):
    return [str(item) for item in report.forced]


def assert_face(face, null_vector):
    n = len(null_vector)
    assert (face.order, face.rank) == (n, n - 1)
    np.testing.assert_allclose(face.basis.conj().T @ face.basis, np.eye(n - 1), atol=1e-12)
    np.testing.assert_allclose(face.basis.conj().T @ null_vector / np.linalg.norm(null_vector), 0, atol=1e-10)
    np.testing.assert_allclose(face.basis.conj().T @ face.null_vectors, 0, atol=1e-10)


def test_the_basis_is_in_unscaled_coordinates():
    x, v = cp.Variable((3, 3), PSD=True, name="X"), np.array([1e3, -1, 1e-2])
    report = diagnosis(v @ x @ v == 0, x[0, 0] == 1e-6, x[1, 1] == 2)
    assert len(set(report.outcome.proof.scaling.rows[-6:])) > 1
    assert_face(report.face(x), v)
    assert report.face("X") is report.face(x)


@pytest.mark.parametrize("declared", [True, False])
def test_a_hermitian_face_is_complex(declared):
    v = np.array([1, 2j, 1 - 1j])
    x = cp.Variable((3, 3), name="H", **({"complex": True, "PSD": True} if declared else {"hermitian": True}))
    cone = [] if declared else [x >> 0]
    report = diagnosis(*cone, cp.real(v.conj() @ x @ v) == 0, cp.real(cp.trace(x)) == 1, strategy="minimal")
    assert len(report.faces) == 1
    assert_face(report.face(x if declared else cone[0]), v)
    assert "Hermitian semidefinite(3)" in str(report)


def test_a_real_matrix_with_a_complex_structure_stays_real(solved):
    a, b, t = cp.Variable(), cp.Variable(), cp.Variable()
    cone = cp.diag(cp.hstack([a, b, a, b])) >> 0
    face = solved(t, [cone, a == 0, t >= b]).face(cone)
    np.testing.assert_array_equal(face.basis @ face.basis.T, np.diag([0, 1, 0, 1]))


def test_the_basis_rewrites_the_model(solved):
    cost = np.random.default_rng(0).normal(size=(5, 5))
    x = cp.Variable((5, 5), PSD=True, name="X")
    report = solved(cp.trace(cost @ x), [cp.diag(x) == 1, cp.sum(x) == 0])
    assert forced(report) == ["X @ v == 0 for v = [1, 1, 1, 1, 1], so its rank is at most 4 of 5"]
    basis = report.face(x).basis
    y = basis @ cp.Variable((4, 4), PSD=True) @ basis.T
    by_hand = cp.Problem(cp.Minimize(cp.trace(cost @ y)), [cp.diag(y) == 1])
    assert by_hand.solve(solver="CLARABEL") == pytest.approx(report.value, abs=1e-6)


@pytest.mark.filterwarnings("ignore:The problem has an expression with dimension")
def test_each_matrix_has_its_own_face():
    whole, negative = cp.Variable((2, 2), PSD=True), cp.Variable((2, 2), NSD=True)
    batch = cp.Variable((3, 2, 2), PSD=True, name="B")
    report = diagnosis(whole[0, 0] == 1, negative[1, 1] == 0, batch[1, 0, 0] == 0)
    np.testing.assert_array_equal(report.face(whole).basis, np.eye(2))
    np.testing.assert_array_equal(report.face(negative).null_vectors, [[0], [1]])
    assert [report.face(batch, block).rank for block in range(3)] == [2, 1, 2]
    assert any(text.startswith("B[1] @ v == 0 for v = [1, 0]") for text in forced(report))
    with pytest.raises(ValueError, match="no face for this"):
        report.face(cp.Variable(2))


def test_fixed_entries_and_tight_inequalities():
    x, y = cp.Variable(5, nonneg=True, name="x"), cp.Variable((2, 3), name="Y")
    report = diagnosis(x[3] <= 0, (y <= 2).set_label("cap"), y[0, 2] + y[1, 0] >= 4)
    assert set(forced(report)) == {
        "x[3] == 0",
        "Y[1, 0] == 2 and Y[0, 2] == 2",
        "constraints[0] is always tight",
        "cap is always tight at [1, 0] and [0, 2]",
        "constraints[2] is always tight",
    }


def test_values_forced_through_an_atom():
    x, g = cp.Variable(2, name="x"), cp.Variable(pos=True, name="g")
    assert "x[0] == 1 and x[1] == -3" in forced(diagnosis(cp.norm(x - np.array([1, -3])) <= 0))
    assert "g == 2" in forced(frcvx.diagnose(cp.Problem(cp.Minimize(g), [g >= 2, g <= 2]), gp=True))


def test_dual_steps_force_nothing(solved):
    x = cp.Variable((2, 2), PSD=True)
    report = solved(x[0, 0], [x[0, 1] == 1])
    assert [step.side for step in report.steps] == ["dual"]
    assert (report.forced, report.face(x).rank) == ([], 2)
