"""The cones and conventions that frcvx asks of CVXPY's chain."""

from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.constraints import SOC, ExpCone, PowCone3D, PowConeND, SvecPSD
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind

from frcvx.arrays import Array
from frcvx.cones import Semidefinite
from frcvx.modeling.standard_form import StandardForm, standard_form

NAME = "FR"
_COMPLEX_MODEL = "complex_model"


class ConicInterface(ConicSolver):
    """Ends CVXPY's chain with the standard form. It solves nothing: `FacialReduction` does."""

    MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, ExpCone, PowCone3D, PowConeND, SvecPSD)
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    PSD_TRIANGLE_KIND = TriangleKind.UPPER
    PSD_SQRT2_SCALING = False  # integer data stay exact
    EXP_CONE_ORDER = (0, 1, 2)

    def __init__(self, complex_model: bool | None = None) -> None:
        """CVXPY does not tell a solver whether the model was complex. None stands for not knowing."""
        super().__init__()
        self.complex_model = complex_model

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """The back ends are required dependencies."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return "% frcvx implements the works listed in its docs/how-it-works.md"

    def solve_via_data(self, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError("This interface only compiles.")

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse = super().apply(problem)
        data[settings.OFFSET], data[_COMPLEX_MODEL] = inverse[settings.OFFSET], self.complex_model
        return data, inverse


def form_of(data: dict[str, Any], verbatim: bool = False) -> StandardForm:
    """A `verbatim` form keeps the user's numbers, for writing them to a file."""
    form = standard_form(data, data[settings.OFFSET], data[_COMPLEX_MODEL])
    return form if verbatim else form.evened()


def duals_by_constraint(form: StandardForm, data: dict[str, Any], z: Array) -> dict[int, Any]:
    """Multipliers by the id of each canonical constraint, as CVXPY's reductions expect them."""
    rows, duals, start = form.cvxpy_duals(z), {}, 0
    for constraint in data[settings.PARAM_PROB].constraints:
        part, start = rows[start : start + constraint.size], start + constraint.size
        if isinstance(constraint, SvecPSD):
            # Unscaled triangles count each off-diagonal entry twice, and CVXPY does not halve them.
            cone = Semidefinite(constraint.cone_sizes()[0])
            part = part * np.tile((1 + cone.interior()) / 2, constraint.num_cones())
        duals[constraint.id] = float(part[0]) if part.size == 1 and not isinstance(constraint, SvecPSD) else part
    return duals
