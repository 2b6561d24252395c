"""The formats, and which one a file name means."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from frcvx.atomic import StrPath
from frcvx.errors import FormatError
from frcvx.formats import cbf_reader, cbf_writer, sdpa_reader, sdpa_writer, sedumi_reader, sedumi_writer
from frcvx.formats.record import Kind, Record
from frcvx.formats.reformulation import Reformulation, lmi_form
from frcvx.formats.source import Source

_SYMMETRIC_KINDS = frozenset(Kind) - {Kind.EXPONENTIAL, Kind.DUAL_EXPONENTIAL, Kind.POWER, Kind.DUAL_POWER}


@dataclass(frozen=True)
class Format:
    name: str
    parse: Callable[[Source], list[Record]]
    arrange: Callable[[Record], Reformulation]
    encode: Callable[[Record], bytes] | None
    kinds: frozenset[Kind] = _SYMMETRIC_KINDS
    has_integers: bool = True
    has_variable_cones: bool = True


_SDPA = Format("SDPA", sdpa_reader.parse_sparse, lmi_form, sdpa_writer.encode, has_variable_cones=False)
_FORMATS = {
    ".cbf": Format("CBF", cbf_reader.parse, cbf_writer.arrange, cbf_writer.encode, kinds=frozenset(Kind)),
    ".dat-s": _SDPA,
    ".sdpa": _SDPA,
    ".dat": replace(_SDPA, name="dense SDPA", parse=sdpa_reader.parse_dense_or_sparse, encode=None),
    ".mat": Format("SeDuMi", sedumi_reader.parse, sedumi_writer.arrange, sedumi_writer.encode, has_integers=False),
}


def format_of(path: StrPath) -> Format:
    # Windows editors add .txt to a name that they do not know.
    name = Path(path).name.lower().removesuffix(".gz").removesuffix(".txt")
    for suffix, file_format in _FORMATS.items():
        if name.endswith(suffix):
            return file_format
    cause = f"unknown file type; the name must end in one of {', '.join(_FORMATS)}, with or without .gz"
    raise FormatError(path, None, cause)
