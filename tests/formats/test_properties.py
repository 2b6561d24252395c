import cvxpy as cp
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from frcvx.formats import FormatError, Limits, convert, read, read_all, write
from frcvx.formats.reading import read_record
from frcvx.formats.record import Block, Kind, Record, entries_of_kind, psd_block
from frcvx.formats.writing import write_record

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=50)

DOUBLES = st.floats(allow_nan=False, allow_infinity=False)
# CVXPY doubles and halves the entries of symmetric matrices, which is exact away from the range's ends.
MODERATE = st.floats(1e-100, 1e100) | st.floats(-1e100, -1e-100)
SIZES = st.integers(2, 4)
MATRICES = st.integers(1, 3).map(psd_block)


def blocks_of(*kinds):
    return st.builds(Block, st.sampled_from(kinds), SIZES, st.just(()))


SCALAR_CONES = (
    blocks_of(Kind.FREE, Kind.ZERO, Kind.NONNEGATIVE, Kind.NONPOSITIVE, Kind.SECOND_ORDER, Kind.ROTATED)
    | st.sampled_from([Block(Kind.EXPONENTIAL, 3), Block(Kind.DUAL_EXPONENTIAL, 3)])
    | st.builds(Block, st.sampled_from([Kind.POWER, Kind.DUAL_POWER]), SIZES, st.tuples(*[st.floats(0.01, 100)] * 2))
)


@st.composite
def records(draw, suffix):
    def some(blocks, least=0):
        return tuple(draw(st.lists(blocks, min_size=least, max_size=2)))

    if suffix == "cbf":
        variables, rows = some(SCALAR_CONES, 1) + some(MATRICES), some(SCALAR_CONES) + some(MATRICES)
    elif suffix == "dat-s":
        variables, rows = (draw(blocks_of(Kind.FREE)),), some(MATRICES | blocks_of(Kind.NONNEGATIVE), 1)
    else:
        variables = (draw(blocks_of(Kind.FREE)), draw(blocks_of(Kind.NONNEGATIVE)))
        variables += some(blocks_of(Kind.SECOND_ORDER)) + some(blocks_of(Kind.ROTATED)) + some(MATRICES)
        rows = (draw(blocks_of(Kind.ZERO)),)
    in_lmi, in_matrix = entries_of_kind(rows, Kind.PSD), entries_of_kind(variables, Kind.PSD)

    def numbers(*shape):
        return draw(arrays(float, shape, elements=DOUBLES, fill=st.just(0.0)))

    matrix = numbers(len(in_lmi), len(in_matrix))
    matrix[np.ix_(in_lmi, in_matrix)] = 0
    integers = [] if suffix == "mat" else sorted(draw(st.sets(st.integers(0, 1))))
    data = numbers(len(in_matrix)), sp.csr_array(matrix), numbers(len(in_lmi))
    return Record(variables, rows, *data, draw(DOUBLES), draw(st.booleans()), np.array(integers, dtype=int))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.mark.parametrize("suffix", ["cbf", "dat-s", "mat"])
@seeded
@given(data=st.data())
def test_any_doubles_survive_write_then_read(folder, numbers_of, suffix, data):
    record = data.draw(records(suffix))
    path = folder / f"p.{suffix}{data.draw(st.sampled_from(['', '.gz']))}"
    write_record(record, path)
    assert numbers_of(read_record(path)) == numbers_of(record)


@pytest.mark.parametrize(("suffix", "dual"), [("cbf", False), ("mat", False), ("dat-s", True), ("mat", True)])
@settings(seeded, max_examples=15)
@given(numbers=arrays(float, 14, elements=MODERATE, fill=st.nothing()))
def test_numbers_survive_a_round_trip_through_cvxpy(folder, suffix, dual, numbers):
    matrix = sp.csr_array(numbers[6:12].reshape(1, 6))
    record = Record((psd_block(3),), (Block(Kind.ZERO, 1),), numbers[:6], matrix, numbers[12:13], numbers[13])
    first, second = folder / f"first.{suffix}", folder / f"second.{suffix}"
    write_record(record, first, dual=dual)
    write(read(first), second)

    def magnitudes(path):
        copy = read_record(path)
        return sorted(np.abs(np.r_[copy.objective, copy.matrix.data, copy.constant, copy.offset]).tolist())

    assert magnitudes(second) == magnitudes(first)


@pytest.fixture(scope="module")
def originals(folder, samples):
    contents = {suffix: text.encode() for suffix, text in samples.items()}
    contents["dat-s"] += b"*INTEGER\n*1\n"
    (folder / "sample.cbf").write_bytes(contents["cbf"])
    convert(folder / "sample.cbf", folder / "sample.mat")
    # Stored without compression, so that a mutation reaches the structure and not only a checksum.
    variables = scipy.io.loadmat(folder / "sample.mat")
    scipy.io.savemat(folder / "plain.mat", {name: variables[name] for name in "AbcK"})
    contents["mat"] = b"MATLAB".ljust(124) + (folder / "plain.mat").read_bytes()[124:]
    contents["cbf"] = contents["cbf"].replace(b"OBJSENSE", b"POWCONES\n1 2\n2\n1\n3\nOBJSENSE")
    contents["cbf"] = contents["cbf"].replace(b"Q 3", b"@0:POW 3") + b"CHANGE\nBCOORD\n1\n0 2\n"
    return contents


INSERTS = st.binary(max_size=2) | st.sampled_from(
    [b"0", b"1", b"7", b"-", b" ", b"\n", b".", b"e400", b"nan", b"9" * 25, b"*", b"\nCHANGE\n", b"\xff" * 4]
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("suffix", ["cbf", "dat-s", "dat", "mat"])
@settings(seeded, max_examples=250)
@given(data=st.data())
def test_a_mutated_file_gives_a_problem_or_the_error(folder, originals, suffix, data):
    content = bytearray(originals[suffix])
    for _ in range(data.draw(st.integers(1, 3))):
        start, insert = data.draw(st.integers(0, len(content))), data.draw(INSERTS)
        removed = data.draw(st.sampled_from([len(insert), len(insert), 0, 5, len(content)]))
        content[start : start + removed] = insert
    path = folder / f"mutated.{suffix}"
    path.write_bytes(content)
    try:
        problems = read_all(path, dual=data.draw(st.booleans()), limits=Limits(max_entries=10_000))
    except FormatError as error:
        assert error.file == str(path) and error.cause
    else:
        assert problems and all(isinstance(each, cp.Problem) and each.is_dcp() for each in problems)
