import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from frcvx.formats import FormatError, Limits, read

# x = (f, l, q0, q1, r0, r1, r2, X) with f = -1, l = 2, q1 = 3, r1 = 1, r2 = 4 and X[1, 0] = 1.
# The least f + l + q0 + r0 + trace(X) is -1 + 2 + 3 + 8 + 2.
A = np.eye(11)[[0, 1, 3, 5, 6, 8]]
B = np.array([-1, 2, 3, 1, 4, 1])
C = np.array([1, 1, 1, 0, 1, 0, 0, 1, 0, 0, 1])
K = {"f": 1, "l": 1, "q": [2], "r": [3], "s": [2]}


@pytest.fixture
def save_mat(tmp_path):
    def save_mat(compress=False, **changes):
        content = {"A": sp.csc_array(A), "b": B, "c": C, "K": K} | changes
        present = {name: value for name, value in content.items() if value is not None}
        scipy.io.savemat(tmp_path / "p.mat", present, do_compression=compress)
        return tmp_path / "p.mat"

    return save_mat


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"compress": True},
        {"A": A.T},
        {"A": None, "At": sp.csc_array(A.T)},
        {"A": A.astype(np.uint8), "c": sp.csc_array(C[:, None].astype(float))},
        {"A": sp.csc_array(A.astype(bool))},
        {"K": K | {"q": [0, 2], "scomplex": [], "rank": [2], "note": "text"}, "title": "text"},
    ],
)
def test_spellings_of_one_problem(save_mat, changes):
    assert read(save_mat(**changes)).solve(solver="CLARABEL") == pytest.approx(14)


def test_the_dual_has_sedumis_y(save_mat):
    problem = read(save_mat(), dual=True)
    assert problem.solve(solver="CLARABEL") == pytest.approx(14)
    assert B @ problem.var_dict["x"].value == pytest.approx(14)


@pytest.mark.parametrize("zero", [0, []])
def test_a_scalar_zero_or_empty_objective_is_zero(save_mat, zero):
    assert read(save_mat(c=zero)).solve(solver="CLARABEL") == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"K": None}, "no struct K"),
        ({"A": None}, "A is missing"),
        ({"b": B[:-1]}, "b has 5 entries where 6"),
        ({"c": np.where(C == 0, np.nan, C)}, r"c\(1,4\) is nan"),
        ({"A": A * 1j}, "complex"),
        ({"K": K | {"l": 2}}, "declare 12 variables"),
        ({"K": K | {"l": 1.5}}, "K.l must hold nonnegative integers"),
        ({"K": K | {"s": [1e6]}}, "limit"),
        ({"K": K | {"scomplex": [1]}}, "K.scomplex"),
        ({"K": K | {"rank": [1]}}, "K.rank"),
    ],
)
def test_faults_are_named(save_mat, changes, cause):
    with pytest.raises(FormatError, match=cause):
        read(save_mat(**changes))


def test_a_cut_file_is_refused(save, save_mat):
    with pytest.raises(FormatError, match="truncated"):
        read(save("cut.mat", save_mat().read_bytes()[:-20]))


def test_compressed_variables_count_against_the_limit(save_mat):
    with pytest.raises(FormatError, match="max_bytes"):
        read(save_mat(compress=True, padding=np.zeros(100_000)), limits=Limits(max_bytes=50_000))


def test_version_7_3_is_refused_with_the_remedy(save):
    with pytest.raises(FormatError, match=r"v7\.3.*-v7"):
        read(save("p.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM"))
