"""Guess an assignment from the solution of a relaxation."""

import numpy as np

from frcvx.arrays import Array
from frcvx.integer.model import Domain
from frcvx.integer.propagation import Propagator


def rounded(propagator: Propagator, domain: Domain, x: Array, ceiling: float) -> Domain | None:
    """Fix the surer half of the variables at their nearest values, let propagation mend the rest, and repeat."""
    while len(columns := propagator.model.undecided(domain)):
        values = np.rint(domain.nearest(x)[columns])
        surest = np.argsort(np.abs(values - x[columns]), kind="stable")[: (len(columns) + 1) // 2]
        fixed = propagator.tightened(domain.within(columns[surest], values[surest], values[surest]), ceiling)
        if fixed is None:
            return None
        domain = fixed
    return domain
