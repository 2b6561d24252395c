import cvxpy as cp
import numpy as np
import pytest
import scipy.io

from frcvx.formats import FormatError, convert, read, write, write_conic
from frcvx.formats.reading import read_record
from frcvx.formats.record import Block, Kind, psd_block
from frcvx.modeling.compiling import compile_problem

SUFFIXES = ["cbf", "dat-s", "mat"]


def value(problem):
    return problem.solve(solver="CLARABEL")


def symmetric_problem():
    X, x, y = cp.Variable((3, 3), PSD=True), cp.Variable(3), cp.Variable(2, nonneg=True)
    constraints = [
        cp.trace(X) + y[0] == 2,
        X[0, 2] == x[1] / 4,
        cp.SOC(x[2], x[:2]),
        cp.norm(y - 1) <= 3 - x[2],
        cp.bmat([[y[0], x[0]], [x[0], 1 + y[1]]]) >> 0,
    ]
    return cp.Problem(cp.Maximize(X[0, 1] + 2 * X[1, 2] + x[0] + 0.3 * x[1] - y[1] + 7), constraints)


def solution_of_file(problem, whole_matrices):
    """The file's variables in the file's order, for files whose scalars come first."""
    parts = [problem.var_dict["x"].value] if "x" in problem.var_dict else []
    for name in sorted(set(problem.var_dict) - {"x"}):
        matrix = problem.var_dict[name].value
        parts.append(matrix.ravel() if whole_matrices else matrix[np.tril_indices(len(matrix))])
    return np.concatenate(parts)


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_written_file_has_the_value_and_its_solution_maps_back(tmp_path, suffix, dual):
    problem, path = symmetric_problem(), tmp_path / f"p.{suffix}"
    conic = compile_problem(problem, quadratic=False).conic
    back = write_conic(conic, path, maximize=True, dual=dual)
    copy = read(path, dual=dual)
    assert value(copy) == pytest.approx(value(problem), abs=1e-6)
    if suffix == "dat-s" and dual:
        scalars = iter(copy.var_dict["x"].value)
        matrices = iter(copy.var_dict[name].value for name in sorted(copy.var_dict) if name != "x")
        solution = np.concatenate(
            [
                next(matrices)[np.tril_indices(block.order)]
                if block.kind is Kind.PSD
                else [next(scalars) for _ in range(block.size)]
                for block in read_record(path).rows
            ]
        )
    else:
        solution = solution_of_file(copy, whole_matrices=suffix == "mat")
    x = back.to_conic(solution)
    assert conic.violation(x) < 1e-6
    assert -conic.value(x) == pytest.approx(problem.value, abs=1e-6)
    with pytest.raises(ValueError, match="entries"):
        back.to_conic(solution[1:])


def test_exponential_power_and_quadratic_terms_go_to_cbf(tmp_path):
    x = cp.Variable(4)
    cones = [cp.PowCone3D(x[0], x[1], 0.2, 0.3), cp.PowConeND(x[:3], x[3], np.array([0.2, 0.3, 0.5]))]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) - cp.entr(x[0]) - 3 * x[3]), cones)
    write(problem, tmp_path / "p.cbf.gz")
    assert value(read(tmp_path / "p.cbf.gz")) == pytest.approx(value(problem), abs=1e-6)


def test_a_hermitian_block_is_written_as_a_real_one(tmp_path):
    X = cp.Variable((2, 2), hermitian=True)
    write(cp.Problem(cp.Minimize(cp.real(cp.trace(X))), [X >> 0, X[0, 1] == 3 + 4j]), tmp_path / "p.cbf")
    assert value(read(tmp_path / "p.cbf")) == pytest.approx(10)


@pytest.mark.parametrize("suffix", ["cbf", "dat-s"])
def test_integers_and_booleans_are_kept(tmp_path, suffix):
    n, flag, y = cp.Variable(integer=True), cp.Variable(boolean=True), cp.Variable(nonneg=True)
    write(cp.Problem(cp.Maximize(n + flag + y), [n <= 2.5, y <= 0.25]), tmp_path / f"p.{suffix}")
    assert read(tmp_path / f"p.{suffix}").solve(solver="HIGHS") == pytest.approx(3.25)


@pytest.mark.parametrize(("suffix", "dual"), [("cbf", False), ("mat", False), ("dat-s", True)])
def test_a_psd_variable_stays_one(tmp_path, suffix, dual):
    X = cp.Variable((5, 5), PSD=True)
    write(cp.Problem(cp.Minimize(cp.sum(X)), [cp.diag(X) == 1]), tmp_path / f"p.{suffix}", dual=dual)
    record = read_record(tmp_path / f"p.{suffix}", dual=dual)
    assert (record.variables, record.rows) == ((psd_block(5),), (Block(Kind.ZERO, 5),))


def test_a_psd_variable_inside_an_lmi_stays_scalar_in_cbf(tmp_path):
    X = cp.Variable((2, 2), PSD=True)
    write(cp.Problem(cp.Maximize(X[0, 1]), [np.eye(2) - X >> 0]), tmp_path / "p.cbf")
    assert value(read(tmp_path / "p.cbf")) == pytest.approx(0.5)


def test_scipy_reads_a_sedumi_file_as_sedumi_means_it(tmp_path):
    X = cp.Variable((2, 2), PSD=True)
    write(cp.Problem(cp.Minimize(cp.trace(X)), [X[0, 1] == 3]), tmp_path / "p.mat")
    content = scipy.io.loadmat(tmp_path / "p.mat", simplify_cells=True)
    assert (content["A"].toarray() / content["b"] * 3).tolist() == [[0, 0.5, 0.5, 0]]
    assert (content["c"].tolist(), content["K"]["s"]) == ([1, 0, 0, 1], 2)


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_conversion_keeps_the_value_with_every_symmetric_cone(save, suffix, dual):
    # Maximize x0 - x3 + x4 with (x0, x1, x2) rotated, x3 <= 0, x4 = 0, x0 <= 2, x3 >= -1 and x2 = 1.
    text = "VER\n1\nOBJSENSE\nMAX\nVAR\n5 3\nQR 3\nL- 1\nL= 1\nCON\n5 4\nL- 2\nL+ 1\nL= 1\nF 1\n"
    text += "OBJACOORD\n4\n0 1\n1 -1\n3 -1\n4 1\nACOORD\n5\n0 0 1\n1 1 -1\n2 3 1\n3 2 1\n4 0 -1\n"
    source = save("source.cbf", text + "BCOORD\n3\n0 -2\n2 1\n3 -1\n")
    target = source.with_name(f"target.{suffix}")
    convert(source, target, dual=dual)
    assert value(read(target)) == pytest.approx(2 - 1 / 4 + 1, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "integer", "cause"),
    [
        ("p.dat-s", False, "SDPA cannot hold exponential cones"),
        ("p.mat", False, "SeDuMi cannot hold exponential cones"),
        ("p.mat", True, "SeDuMi cannot hold integer variables"),
        ("p.dat", True, "only read"),
        ("absent/p.cbf", True, "cannot write"),
    ],
)
def test_what_cannot_be_written_is_named(tmp_path, name, integer, cause):
    x = cp.Variable(integer=integer)
    with pytest.raises(FormatError, match=cause):
        write(cp.Problem(cp.Minimize(x if integer else cp.exp(x)), [x >= 0]), tmp_path / name)
    assert not list(tmp_path.iterdir())
