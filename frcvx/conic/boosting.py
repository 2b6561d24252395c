"""Even out the cones whose coordinates differ hugely in size, by automorphisms that are not uniform.

`sum_squares(x) <= 1e13` reaches the solver as a cone with the heads 1e13 + 1 and 1e13 - 1. No uniform
scale shows that it has an interior, but a Lorentz boost does. The same goes for `exp(x) <= 1e13`.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from frcvx.arrays import Array, Sparse, entry_rows, grouped_max
from frcvx.cones import Cone, ConeProduct, Exponential, Nonnegative, Power, SecondOrder
from frcvx.conic.problem import ConicProblem
from frcvx.conic.scaling import equilibrate, without_dust

_UNEVEN_BITS = 16.0  # milder differences do no harm, and the data then stay as the user wrote them

_Entries = tuple[Array, Array, Array]  # values, rows and columns


@dataclass(frozen=True)
class _Loose(Nonnegative):
    """Stands in for a cone during the fit, with more freedom of scale."""

    first: tuple[int, ...]
    second: tuple[int, ...]

    @property
    def dim(self) -> int:
        return len(self.first)

    def scaling_indices(self) -> tuple[Array, Array]:
        return np.array(self.first), np.array(self.second)


def boosted(flat: ConicProblem, near: Array | None = None) -> tuple[ConicProblem, Sparse] | None:
    """The same problem, and the automorphism that its rows went through. None if no block needs one.

    The sizes of the coordinates are those at the point `near`, or else are guessed from the data.
    """
    entries, (m, n) = np.abs(flat.A.data), flat.A.shape
    lines = grouped_max(entry_rows(flat.A), entries, m), grouped_max(flat.A.indices, entries, n)
    sizes = np.abs(np.concatenate([*lines, flat.b, flat.c]))
    sizes = sizes[sizes > 0]
    if near is None and (not len(sizes) or sizes.max() < 2**_UNEVEN_BITS * sizes.min()):
        return None
    blocks, others = _candidates(flat)
    if not blocks:
        return None
    heads = np.concatenate([np.zeros(0, int), *(rows[:, 0] for cone, rows in blocks if isinstance(cone, SecondOrder))])
    split = _head_sums(len(flat.b), heads, 0.5)
    parted = replace(flat, A=sp.csr_array(split @ flat.A), b=split @ flat.b)
    if near is None:
        bits, least = _fitted_bits(parted, blocks, others), _UNEVEN_BITS
    else:  # a coordinate that is nearly zero may be zero at the optimum, so only large ones count
        bits, least = -np.rint(np.log2(np.maximum(np.abs(parted.b - parted.A @ near), 1))), _UNEVEN_BITS / 2
    patches = [_boost(cone, rows, bits[rows], least) for cone, rows in blocks]
    if not any(len(values) for values, _, _ in patches):
        return None
    # The two heads are parted first and joined last: one product would cancel away the small one.
    moved = np.intersect1d(heads, np.concatenate([rows for _, rows, _ in patches]))
    split, boost = _head_sums(len(flat.b), moved, 0.5), _patched(len(flat.b), patches)
    boost = _head_sums(len(flat.b), moved, 1.0) @ boost
    matrix = sp.csr_array(boost @ (split @ flat.A))
    matrix.eliminate_zeros()
    return replace(flat, A=matrix, b=boost @ (split @ flat.b)), boost @ split


def _fitted_bits(parted: ConicProblem, blocks: list[tuple[Cone, Array]], others: list[tuple[Cone, Array]]) -> Array:
    cones, order = ConeProduct.gather([*others, *((_loose(cone), rows.ravel()) for cone, rows in blocks)])
    order = np.r_[np.arange(parted.equalities), order]
    matrix = parted.A[order]
    matrix.eliminate_zeros()
    scaling = equilibrate(without_dust(replace(parted, A=matrix, b=parted.b[order], rows=cones)))
    return np.log2(scaling.rows)[np.argsort(order)]


def _candidates(flat: ConicProblem) -> tuple[list[tuple[Cone, Array]], list[tuple[Cone, Array]]]:
    """The rows of the blocks that can be boosted, one block in each row; and all the others."""
    blocks, others = [], []
    for cone, span in flat.rows.spans():
        rows = flat.equalities + np.arange(span.start, span.stop).reshape(-1, cone.dim)
        chosen = np.full(len(rows), isinstance(cone, Exponential | Power))
        if isinstance(cone, SecondOrder):  # a rotated cone has no variable in both the sum and the difference
            head, tail = flat.A[rows[:, 0]], flat.A[rows[:, 1]]
            chosen = abs((head + tail).multiply(head - tail)).sum(axis=1) == 0
        blocks += [(cone, rows[chosen])] if chosen.any() else []
        others.append((cone, rows[~chosen].ravel()))
    return blocks, others


def _loose(cone: Cone) -> _Loose:
    if isinstance(cone, SecondOrder):  # u v >= w'w scales like a matrix of order two
        return _Loose((0, 1, *[1] * (cone.dim - 2)), (0, 1, *[0] * (cone.dim - 2)))
    indices = (0, 0, 1) if isinstance(cone, Exponential) else tuple(range(cone.dim))
    return _Loose(indices, indices)


def _boost(cone: Cone, rows: Array, bits: Array, least: float) -> _Entries:
    """`bits` is the logarithm of the factor that would bring each coordinate to unit size."""
    compared = (
        bits[:, 1:] if isinstance(cone, Exponential) else bits[:, :-1] if isinstance(cone, Power) else bits[:, :2]
    )
    uneven = np.ptp(compared, axis=1) > least
    rows, bits = rows[uneven], bits[uneven]
    if isinstance(cone, SecondOrder):
        factor = 2.0 ** np.rint((bits[:, 0] - bits[:, 1]) / 2)
        return np.r_[factor, 1 / factor], rows[:, :2].T.ravel(), rows[:, :2].T.ravel()
    if isinstance(cone, Power):
        logs = np.column_stack([bits[:, :-1], bits[:, :-1] @ np.array(cone.alpha)])
        return 2.0 ** (logs - logs[:, -1:]).ravel(), rows.ravel(), rows.ravel()
    shift = bits[:, 2] - bits[:, 1]
    values = np.concatenate([np.ones(len(rows)), shift * np.log(2), 2.0**shift])
    return values, rows[:, [0, 0, 2]].T.ravel(), rows.T.ravel()


def _head_sums(size: int, heads: Array, factor: float) -> Sparse:
    """Replace each head and the row after it by `factor` times their sum and their difference."""
    values = factor * np.repeat([1, 1, 1, -1], len(heads))
    rows, columns = np.concatenate([heads, heads, heads + 1, heads + 1]), np.tile(np.r_[heads, heads + 1], 2)
    return _patched(size, [(values, rows, columns)])


def _patched(size: int, patches: list[_Entries]) -> Sparse:
    """The identity, with the rows that the patches name replaced."""
    values, rows, columns = map(np.concatenate, zip(*patches))
    same = np.setdiff1d(np.arange(size), rows)
    return sp.csr_array((np.r_[values, np.ones(len(same))], (np.r_[rows, same], np.r_[columns, same])), (size, size))
