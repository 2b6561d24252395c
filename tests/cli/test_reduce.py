import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import frcvx
from frcvx.export import load_map, read_solution
from frcvx.export.back_map import FileLayout
from frcvx.formats.reading import read_record

pytestmark = pytest.mark.usefixtures("files")
SUFFIXES = ["cbf", "dat-s", "mat"]


def parts(path, problem, dual):
    """Where each block of a file's variables is in the model: a variable, and its entries in the file's order."""
    scalars, start, matrices, record = {"x": 0, "k": 0}, 0, 0, read_record(path, dual=dual)
    for block in record.variables:
        if block.kind == "PSD" and block.size > 1:
            whole = path.endswith(".mat") and not dual
            square = np.ones((block.order, block.order))
            yield problem.var_dict[f"X{matrices}"], np.nonzero(square if whole else np.tril(square))
        else:
            for entry in range(start, start + block.size):
                name = "k" if entry in record.integers and "k" in problem.var_dict else "x"
                yield problem.var_dict[name], (np.array([scalars[name]]),)
                scalars[name] += 1
        start += block.size
        matrices += block.kind == "PSD"


def solve_plainly(path, solver="CLARABEL"):
    """As another program would. The solution goes to solution.txt."""
    dual = load_map(f"{path}.map.json").layout.dual
    problem = frcvx.read(path, dual=dual)
    problem.solve(solver=solver)
    if problem.status == "optimal":
        np.savetxt("solution.txt", np.concatenate([each.value[at] for each, at in parts(path, problem, dual)]))
    return problem


def at_point(path, vector):
    """The objective and the worst violation of a file's own model, by CVXPY."""
    problem = frcvx.read(path)
    values = {variable: np.zeros(variable.shape) for variable in problem.variables()}
    for variable, at in parts(path, problem, False):
        values[variable][at[::-1]] = values[variable][at] = vector[: len(at[0])]
        vector = vector[len(at[0]) :]
    assert not len(vector)
    for variable, value in values.items():
        variable.save_value(value)
    return problem.objective.value, max(np.max(constraint.violation()) for constraint in problem.constraints)


def check_round_trip(cli, source, target, value, solver="CLARABEL"):
    assert cli(f"reduce {source} -o {target}").code == 0
    assert solve_plainly(target, solver).value == pytest.approx(value, rel=1e-6, abs=1e-6)
    run = cli(f"lift {target}.map.json solution.txt -o point.npy")
    assert run.code == 0, run
    objective, violation = at_point(source, np.load("point.npy"))
    assert objective == pytest.approx(value, rel=2e-6, abs=2e-6) and violation <= 1e-6


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("source", "value"), [("gap.cbf", 8), ("unattained.cbf", 5)])
def test_a_plain_solver_gets_the_true_value_and_it_maps_back(cli, source, value, suffix):
    check_round_trip(cli, source, f"out.{suffix}", value)


@pytest.mark.parametrize("suffix", ["dat-s", "mat"])
def test_the_point_is_in_the_order_of_the_original_file(cli, suffix):
    cli(f"convert gap.cbf gap.{suffix}")
    check_round_trip(cli, f"gap.{suffix}", "out.cbf", 8)


def planted(form, order=12, rank=8):
    """A dense face of this rank, with a free variable and a bound. Returns the problem and its value."""
    random = np.random.default_rng(0)
    basis = np.linalg.qr(random.normal(size=(order, order)))[0]
    face, rest = basis[:, :rank], basis[:, rank:]
    cost = random.normal(size=(order, order))
    cost, t = cost + cost.T, cp.Variable()
    value = np.linalg.eigvalsh(face.T @ cost @ face)[0]
    if form == "equality":
        matrix = cp.Variable((order, order), PSD=True)
        constraints = [cp.trace(matrix) == 1, cp.trace(rest @ rest.T @ matrix) == 0, t == cp.trace(cost @ matrix)]
        return cp.Problem(cp.Minimize(t), [*constraints, 3 * t >= -300]), value
    s, u = cp.Variable(), cp.Variable()
    lmi = face @ (face.T @ cost @ face - (t + u) * np.eye(rank)) @ face.T
    coupling = np.outer(face[:, 0], rest[:, 0])
    return cp.Problem(cp.Maximize(t + u), [lmi + s * (coupling + coupling.T) >> 0, t == 2 * u + s]), value


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("form", ["equality", "lmi"])
def test_the_written_file_is_regular_on_both_sides(cli, form, suffix):
    problem, value = planted(form)
    frcvx.write(problem, "planted.cbf")
    assert frcvx.diagnose(frcvx.read("planted.cbf")).steps
    check_round_trip(cli, "planted.cbf", f"out.{suffix}", value)
    assert cli(f"diagnose out.{suffix}").out.startswith(f"out.{suffix}: 0 primal and 0 dual steps\n")


@pytest.mark.parametrize("suffix", ["dat-s", "mat"])
def test_a_sparse_standard_form_stays_sparse(cli, suffix):
    x = cp.Variable(41)
    frcvx.write(cp.Problem(cp.Minimize(cp.sum(x)), [x[:-2] + x[1:-1] + 3 * x[2:] == 5, x >= 0]), "chain.cbf")
    check_round_trip(cli, "chain.cbf", f"out.{suffix}", frcvx.read("chain.cbf").solve(solver="SCIPY"))
    assert read_record(f"out.{suffix}").matrix.nnz == 3 * 39


def test_a_dense_basis_is_stored_once(cli):
    frcvx.write(planted("equality", 30, 20)[0], "planted.cbf")
    cli("reduce planted.cbf -o out.cbf")
    maps = json.loads(Path("out.cbf.map.json").read_text())["maps"]
    assert [part["basis"]["shape"] for each in maps for part in each["congruences"]] == [[30, 20]]
    assert sum(len(each["matrix"]["values"]) for each in maps) < 5 * 30**2


def test_the_printed_formula_turns_a_foreign_value_into_the_true_one(cli):
    run = cli("reduce gap.cbf -o out.dat-s")
    lines = Path("out.dat-s").read_text().splitlines(keepends=True)
    Path("plain.dat-s").write_text("".join(line for line in lines if not line.startswith("*")))
    offset, sign, _ = run.out.split("the problem's value is ")[1].split()[:3]
    foreign = frcvx.read("plain.dat-s").solve(solver="CLARABEL")
    assert float(offset) + float(f"{sign}1") * foreign == pytest.approx(8, abs=1e-6)


def test_second_order_and_exponential_cones_recede(cli):
    x, y, u, v = (cp.Variable() for _ in range(4))
    constraints = [cp.SOC(x, cp.hstack([y, 1])), cp.ExpCone(u, 1, v)]
    frcvx.write(cp.Problem(cp.Minimize(x - y + v + 3), constraints), "curved.cbf")
    check_round_trip(cli, "curved.cbf", "out.cbf", 3)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_a_settled_problem_gets_a_stand_in(cli, status, suffix):
    run = cli(f"reduce {status}.cbf -o out.{suffix}")
    assert run.code == 0 and run.out.startswith(f"{status}.cbf: {status}, proved")
    assert solve_plainly(f"out.{suffix}").status == status
    refusal = cli(f"lift out.{suffix}.map.json gap.cbf")
    assert refusal.code == 2 and "has no solution" in refusal.err


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_problem_with_one_feasible_point(cli, suffix):
    x = cp.Variable(2)
    frcvx.write(cp.Problem(cp.Maximize(x[0] + 2 * x[1]), [x >= [1, 3], cp.sum(x) <= 4]), "point.cbf")
    check_round_trip(cli, "point.cbf", f"out.{suffix}", 7)


@pytest.mark.parametrize("suffix", ["cbf", "dat-s"])
def test_integer_variables_stay_integer(cli, suffix):
    n, x = cp.Variable(2, integer=True), cp.Variable()
    constraints = [cp.bmat([[0, x - n[1]], [x - n[1], 1]]) >> 0, 64 * n[0] + 2 * x <= 199, n >= 0, x <= 2.5]
    frcvx.write(cp.Problem(cp.Maximize(10 * n[0] + x + n[1]), constraints), "mixed.cbf")
    check_round_trip(cli, "mixed.cbf", f"out.{suffix}", 34, solver="SCIPY")
    assert "cannot hold integer" in cli("reduce mixed.cbf -o out.mat").err


def test_a_partial_reduction_says_so_and_keeps_the_problem(cli):
    run = cli("reduce gap.cbf -o out.cbf --time-limit 0")
    assert run.code == 1 and "not shown to be regular (the time limit" in run.out
    assert cli("solve out.cbf").out.startswith("out.cbf: optimal 8\n")


def test_a_point_that_cannot_reach_the_cone_is_reported(cli):
    cli("reduce unattained.cbf -o out.cbf")
    solve_plainly("out.cbf")
    run = cli("lift out.cbf.map.json solution.txt --gap 0 --max-violation 1e-12")
    assert run.code == 1 and "NOT feasible" in run.err and len(run.out.split()) == 2


def triplets(shape, *entries):
    rows, columns, values = map(list, zip(*entries)) if entries else ([], [], [])
    return {"shape": shape, "rows": rows, "columns": columns, "values": values}


# min x0 with [[x0, 1], [1, x1]] semidefinite. Every release must read this as it stands.
VERSION_1 = {
    "format": "frcvx-map",
    "version": 1,
    "status": "regular",
    "solution": {"format": "SDPA", "dual": False, "size": 1, "blocks": [-1]},
    "original": {
        "maximize": False,
        "c": [1, 0],
        "offset": 0,
        "A": triplets([3, 2], (0, 0, -1), (2, 1, -1)),
        "b": [0, 1, 0],
        "cones": [{"kind": "semidefinite", "order": 2, "count": 1}],
        "integers": [],
    },
    "maps": [
        {
            "matrix": triplets([2, 1]),
            "shift": [0.25, 0],
            "congruences": [{"basis": triplets([1, 1], (0, 0, 0.5)), "source": [0], "target": 0}],
        }
    ],
    "variables": triplets([2, 2], (0, 1, 1), (1, 0, 1)),
    "slack_scale": [1, 1, 1],
    "pushes": [
        {
            "direction": [0, 1],
            "released": [],
            "inequalities": triplets([0, 3]),
            "bases": [{"start": 0, "basis": triplets([2, 1], (0, 0, 1))}],
        }
    ],
    "interior": [1, 0],
}


def test_version_1_of_the_map_is_read(cli):
    Path("map.json").write_text(json.dumps(VERSION_1))
    Path("solution.txt").write_text("1")
    run = cli("lift map.json solution.txt")
    second, first = map(float, run.out.split())
    assert run.code == 0 and first == 0.5 and first * second >= 1
    assert "overwrite the input" in cli("lift map.json solution.txt -o solution.txt").err


@pytest.mark.parametrize(
    "change",
    [{"version": 2}, {"maps": []}, {"maps": 3}, {"original": {}}, {"slack_scale": [1]}, {"pushes": [{"bases": [1]}]}],
)
def test_a_damaged_or_later_map_is_refused(cli, change):
    Path("map.json").write_text(json.dumps(VERSION_1 | change))
    run = cli("lift map.json gap.cbf")
    assert run.code == 2 and run.err.startswith("frcvx: map.json: the map ")


CSDP = "7.0 8.0\n1 1 1 1 9.0\n2 1 1 1 1.0\n2 1 1 2 2.0\n2 1 2 2 3.0\n2 2 2 2 4.0\n"
SDPA = """phase.value = pdOPT\nxVec = \n{+7.0e+00,+8.0e+00}\nxMat = \n{\n{ {9,9 },\n  {9,9 }   }\n{9,9}\n}
yMat = \n{\n{ {+1.0e+00,+2.0e+00 },\n  {+2.0e+00,+3.0e+00 }   }\n{+0.0e+00,+4.0e+00}\n}\n    main loop time = 0.1\n"""


@pytest.mark.parametrize("text", ["7\n8", "\ufeff7.0D0, 8 # x\r\n", "[7, 8]", '{"x": [7, 8]}', CSDP, SDPA])
def test_solution_files(text):
    Path("solution").write_text(text, encoding="utf-8")
    assert read_solution("solution", FileLayout("SDPA", False, 2, (2, -2))).tolist() == [7, 8]
    if text in (CSDP, SDPA):
        assert read_solution("solution", FileLayout("SDPA", True, 5, (2, -2))).tolist() == [1, 2, 3, 0, 4]


@pytest.mark.parametrize("text", ["", "1 2", "1 2 3 4 nan", "five", '{"y": 1}', "1\n2 3 1 1 1\n2 1 1 1 1", "xVec"])
def test_bad_solution_files(text):
    Path("solution").write_text(text)
    with pytest.raises(frcvx.FormatError):
        read_solution("solution", FileLayout("SDPA", True, 5, (2, -2)))
