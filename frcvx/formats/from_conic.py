"""From the standard form to a record."""

import numpy as np
import scipy.sparse as sp

from frcvx.cones import Cone, Exponential, Nonnegative, Power, SecondOrder, Semidefinite
from frcvx.conic.problem import ConicProblem
from frcvx.formats.record import Block, Kind, Record, psd_block, selection


def record_of(conic: ConicProblem, maximize: bool) -> Record:
    """The same problem over the same x, all free. With `maximize`, the objective is negated back."""
    flat = conic.flat
    blocks = [Block(Kind.ZERO, flat.equalities)] if flat.equalities else []
    maps = [sp.eye_array(flat.equalities)]
    for group in flat.rows.groups:
        block, entries = _translate(group.cone)
        blocks += [Block(block.kind, group.count)] if block.kind is Kind.NONNEGATIVE else [block] * group.count
        maps.append(sp.kron(sp.eye_array(group.count), entries, format="coo"))
    row_map = sp.csr_array(sp.block_diag(maps))
    sign = -1.0 if maximize else 1.0
    return Record(
        variables=(Block(Kind.FREE, len(flat.c)),),
        rows=tuple(block for block in blocks if block.size),
        objective=sign * flat.c,
        matrix=sp.csr_array(-(row_map @ flat.A)),
        constant=row_map @ flat.b,
        offset=sign * float(flat.offset),
        maximize=maximize,
        integers=np.asarray(flat.integers, dtype=np.int64),
    )


def _translate(cone: Cone) -> tuple[Block, sp.sparray]:
    """A cone's block, and the map from the cone's coordinates to the block's entries."""
    same = sp.eye_array(cone.dim)
    if isinstance(cone, Nonnegative):
        return Block(Kind.NONNEGATIVE, 1), same
    if isinstance(cone, SecondOrder):
        return Block(Kind.SECOND_ORDER, int(cone.dim)), same
    if isinstance(cone, Exponential):
        return Block(Kind.EXPONENTIAL, 3), selection(np.array([2, 1, 0]), 3)
    if isinstance(cone, Power):
        return Block(Kind.POWER, cone.dim, tuple(map(float, cone.alpha))), same
    if isinstance(cone, Semidefinite) and cone.hermitian:
        return psd_block(2 * int(cone.order)), cone.real_embedding()
    if isinstance(cone, Semidefinite):
        return psd_block(int(cone.order)), same
    raise TypeError(f"No file format has the cone {cone}.")
