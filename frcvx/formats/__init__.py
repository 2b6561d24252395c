"""Problem files: CBF, SDPA and SeDuMi."""

from frcvx.errors import FormatError
from frcvx.formats.reading import read, read_all
from frcvx.formats.source import Limits
from frcvx.formats.writing import SolutionMap, convert, write, write_conic

__all__ = ["FormatError", "Limits", "SolutionMap", "convert", "read", "read_all", "write", "write_conic"]
