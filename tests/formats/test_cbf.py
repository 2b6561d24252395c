import math

import pytest

from frcvx.formats import FormatError, Limits, read, read_all


def value(problem):
    return problem.solve(solver="CLARABEL")


def test_scalar_and_matrix_parts_meet_on_both_sides(save, samples):
    path = save("p.cbf", samples["cbf"])
    problem = read(path)
    assert value(problem) == pytest.approx(8.5)
    assert problem.var_dict["X0"].value[0, 1] == pytest.approx(1)
    assert value(read(path, dual=True)) == pytest.approx(8.5)


def lowest_first_entry(cone, others, as_rows, preamble=""):
    """A file that minimizes the first entry of a cone with the other entries fixed."""
    size = len(others) + 1
    constants = f"BCOORD\n{size - 1}\n"
    if as_rows:
        structure = f"VAR\n1 1\nF 1\nCON\n{size} 1\n{cone} {size}\nACOORD\n1\n0 0 1\n"
        constants += "".join(f"{row + 1} {entry}\n" for row, entry in enumerate(others))
    else:
        structure = f"VAR\n{size} 1\n{cone} {size}\nCON\n{size - 1} 1\nL= {size - 1}\nACOORD\n{size - 1}\n"
        structure += "".join(f"{row} {row + 1} 1\n" for row in range(size - 1))
        constants += "".join(f"{row} {-entry}\n" for row, entry in enumerate(others))
    return f"VER\n3\n{preamble}OBJSENSE\nMIN\n{structure}{constants}OBJACOORD\n1\n0 1\n"


@pytest.mark.parametrize("as_rows", [False, True])
@pytest.mark.parametrize(
    ("cone", "weights", "others", "expected"),
    [
        ("Q", (), (3, 4), 5),
        ("QR", (), (2, 3, 4), 25 / 4),
        ("QR", (), (2,), 0),
        ("EXP", (), (2, 3), 2 * math.exp(3 / 2)),
        ("EXP*", (), (1, -2), 2 * math.exp(-1 / 2 - 1)),
        ("POW", (1, 3), (2, 3), 3**4 / 2**3),
        ("POW", (1, 1), (2, 3, 4), 25 / 2),
        ("POW", (2, 1, 1), (1, 4, 3), 9 / 2),
        ("POW", (7,), (3, 4), 5),
        ("POW", (1, 2), (3,), 0),
        ("POW*", (1, 3), (1.5, 3), 3**4 / 2**3 / 4),
        ("POW*", (2, 1, 1), (0.25, 1, 3, 4), 25 / 2 / 2),
    ],
)
def test_each_cone_and_its_dual(save, cone, weights, others, expected, as_rows):
    preamble = ""
    if weights:
        preamble = f"{cone}CONES\n1 {len(weights)}\n{len(weights)}\n" + "".join(f"{w}\n" for w in weights)
        cone = f"@0:{cone}"
    path = save("p.cbf", lowest_first_entry(cone, others, as_rows, preamble))
    for dual in (False, True):
        assert value(read(path, dual=dual)) == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_cones_of_one_size_share_a_constraint(save):
    cones = "Q 3\nL+ 1\nQ 4\n" * 50
    problem = read(save("p.cbf", f"VER\n1\nOBJSENSE\nMIN\nVAR\n400 150\n{cones}"))
    assert sorted(constraint.label for constraint in problem.constraints) == [
        "nonnegative variables",
        "variables in second order cones of size 3",
        "variables in second order cones of size 4",
    ]


def test_integers_hold_and_have_no_dual(save):
    text = "VER\n1\nOBJSENSE\nMAX\nVAR\n2 1\nF 2\nINT\n1\n1\nCON\n2 1\nL- 2\nOBJACOORD\n2\n0 1\n1 1\n"
    path = save("p.cbf", text + "ACOORD\n2\n0 0 1\n1 1 1\nBCOORD\n2\n0 -1.25\n1 -2.5\n")
    assert read(path).solve(solver="HIGHS") == pytest.approx(3.25)
    with pytest.raises(FormatError, match="no conic dual"):
        read(path, dual=True)


def test_changes_replace_and_clear_coefficients(save, samples):
    changes = "CHANGE\nDCOORD\n1\n0 0 1 0\nCHANGE\nBCOORD\n1\n0 0\nOBJBCOORD\n0\n"
    path = save("p.cbf", samples["cbf"] + changes)
    assert [value(problem) for problem in read_all(path)] == pytest.approx([8.5, 7.5, 6])
    with pytest.raises(FormatError, match=r"3 problems.*read_all"):
        read(path)


def test_a_long_change_sequence_counts_against_the_limit(save, samples):
    with pytest.raises(FormatError, match="CHANGE sequence"):
        read_all(save("p.cbf", samples["cbf"] + "CHANGE\n" * 100), limits=Limits(max_entries=100))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("VER\n1", "VER\n9", 3, "version 9"),
        ("MIN", "LOW", 6, "MIN or MAX"),
        ("Q 3", "Q 2", 13, "declares 3 entries"),
        ("Q 3", "ONENORM 3", 14, "ONENORM"),
        ("Q 3", "@0:POW 3", 14, "not declared"),
        ("Q 3", "EXP 4", 14, "size 4"),
        ("VAR\n3 1", "VAR\n3000000000000 1", 13, "limit"),
        ("PSDVAR\n1\n2", "PSDVAR\n1\n100000", 10, "limit"),
        ("\nCON\n", "\nPSDCONRANK1\n", 20, "rank-one"),
        ("\nBCOORD", "\nXCOORD", 45, "unknown keyword 'XCOORD'"),
        ("\nBCOORD", "\nACOORD", 45, "twice"),
        ("\nBCOORD", "\nINT", 45, "before the problem data"),
        ("1 2 1.0", "1 3 1.0", 43, r"VAR index 3 is out of range \(0 to 2\)"),
        ("1 2 1.0", "1 1.5 1.0", 43, "expected an integer"),
        ("1 2 1.0", "0 1 1.0", 43, "already given on line 42"),
        ("1 2 1.0", "1 2 NaN", 43, "not a finite number"),
        ("1 2 1.0", "1 2 1,5", 43, "expected 3 numbers"),
        ("2 0 1 0 0.5", "2 0 2 0 0.5", 38, "row index 2"),
        ("DCOORD\n1", "DCOORD\n2", 58, "ends after 1 of 2"),
    ],
)
def test_faults_are_named_with_their_line(save, samples, old, new, line, cause):
    path = save("p.cbf", samples["cbf"].replace(old, new))
    with pytest.raises(FormatError, match=cause) as caught:
        read(path)
    assert str(caught.value).startswith(f"{path}, line {line}: ")
