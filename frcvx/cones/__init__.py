"""The cones, behind one protocol."""

from frcvx.cones.base import Cone, CurvedCone, Exposure, NonsymmetricCone
from frcvx.cones.exponential import Exponential
from frcvx.cones.nonnegative import Nonnegative
from frcvx.cones.power import Power
from frcvx.cones.product import ConeProduct, Group
from frcvx.cones.second_order import SecondOrder
from frcvx.cones.semidefinite import Semidefinite

__all__ = [
    "Cone",
    "ConeProduct",
    "CurvedCone",
    "Exponential",
    "Exposure",
    "Group",
    "Nonnegative",
    "NonsymmetricCone",
    "Power",
    "SecondOrder",
    "Semidefinite",
]
