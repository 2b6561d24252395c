"""The regularized problem as a file for any solver, and the map from its solutions back."""

from frcvx.export.exporting import Exported, export_reduced
from frcvx.export.lifting import Lifted, lift
from frcvx.export.map_file import load_map
from frcvx.export.solution_files import read_solution, write_solution

__all__ = ["Exported", "Lifted", "export_reduced", "lift", "load_map", "read_solution", "write_solution"]
