import pytest

# Minimize t + <I, X> + 1/2 subject to |(3, 4)| <= t, X[0, 1] = 1 and [t 6; 6 t] PSD: 6 + 2 + 1/2.
CBF = """\
# A mixed problem
VER
1

OBJSENSE
MIN

PSDVAR
1
2

VAR
3 1
Q 3

PSDCON
1
2

CON
3 1
L= 3

OBJFCOORD
2
0 0 0 1.0
0 1 1 1.0

OBJACOORD
1
0 1.0

OBJBCOORD
5e-1

FCOORD
1
2 0 1 0 0.5

ACOORD
2
0 1 1.0
1 2 1.0

BCOORD
3
0 -3.0
1 -4.0
2 -1.0

HCOORD
2
0 0 0 0 1.0
0 0 1 1 1.0

DCOORD
1
0 1 0 0.6e1
"""

# Minimize x + y subject to [x 1; 1 y] PSD, x >= 2.5 and y >= 0: 2.5 + 0.4.
SDPA = """\
"A small LMI
2
2
2 -2
1.0 1.0
0 1 1 2 -1.0
0 2 1 1 0.25e1
1 1 1 1 1.0
1 2 1 1 1.0
2 1 2 2 1.0
2 2 2 2 1.0
"""

DENSE_SDPA = """\
* The same LMI
2 = mDIM
2 = nBLOCK
(2, -2) = bLOCKsTRUCT
{1.0, 1.0}
{ { {0, -1}, {-1, 0} }  {2.5, 0} }
{ { {1, 0},
    {0, 0} }  {1, 0} }
{ { {0, 0}, {0, 1} }  {0, 1} }
"""


@pytest.fixture(scope="session")
def samples():
    return {"cbf": CBF, "dat-s": SDPA, "dat": DENSE_SDPA}


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def numbers_of():
    """Everything in a record, in a form that compares exactly."""

    def numbers_of(record):
        arrays = (record.objective, record.matrix.toarray(), record.constant, record.integers)
        return record.variables, record.rows, record.offset, record.maximize, [a.tolist() for a in arrays]

    return numbers_of
