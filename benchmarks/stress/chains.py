"""Planted chains that cross semidefinite, Hermitian, second-order, exponential and linear blocks.

Each block offers pieces: dual vectors that are valid only on the face that its earlier pieces leave.
A row of the problem sums one piece from some blocks, plus noise that vanishes on the face so far.
"""

from dataclasses import dataclass
from itertools import pairwise

import cvxpy as cp
import numpy as np
import scipy.linalg as la


@dataclass
class Block:
    """In coordinates with the dot product as inner product. `spans[k]` spans the face after k pieces."""

    kind: str
    pieces: list
    spans: list
    inside: np.ndarray  # in the relative interior of the last face
    best: np.ndarray  # on the last face, and orthogonal to `slack`
    slack: np.ndarray  # in the dual of the last face


def _coordinates(matrix, hermitian):
    rows, columns = np.triu_indices(len(matrix), 1)
    parts = [matrix.diagonal().real, np.sqrt(2) * matrix[rows, columns].real]
    return np.concatenate(parts + [np.sqrt(2) * matrix[rows, columns].imag] * hermitian)


def matrix_block(rng, steps, hermitian):
    ranks, kept = rng.integers(1, 3, steps), int(rng.integers(2, 4))
    n = int(ranks.sum()) + kept

    def gaussian(size):
        return rng.normal(size=(size, size)) + (1j * rng.normal(size=(size, size)) if hermitian else 0)

    def gram(columns):
        return _coordinates(columns * rng.uniform(1, 2, columns.shape[1]) @ columns.conj().T, hermitian)

    def span(columns):
        samples = (gram(columns @ gaussian(columns.shape[1])) for _ in range(2 * columns.shape[1] ** 2))
        return la.orth(np.column_stack(list(samples)), 1e-9)

    axes, starts = np.linalg.qr(gaussian(n))[0], np.r_[0, np.cumsum(ranks)]
    pieces = [gram(axes[:, low:high]) for low, high in pairwise(starts)]
    spans = [span(axes[:, low:]) for low in starts]
    kind = "hermitian" if hermitian else "symmetric"
    return Block(kind, pieces, spans, gram(axes[:, -kept:]), gram(axes[:, -1:]), gram(axes[:, -kept:-1]))


def _ray_block(rng, kind, steps, ray, normal, center):
    """The first piece leaves a ray, and the second the origin."""
    pieces, spans = [normal, ray][:steps], [np.eye(len(ray)), ray[:, None] / la.norm(ray), np.zeros((len(ray), 0))]
    if not steps:
        return Block(kind, pieces, spans, center, ray, normal)
    alive = ray * (steps == 1)
    active = rng.random() < 0.5
    return Block(kind, pieces, spans, alive, alive * (not active), alive * active)


def lorentz_block(rng, steps):
    direction = rng.normal(size=rng.integers(2, 5))
    direction /= la.norm(direction)
    return _ray_block(rng, "lorentz", steps, np.r_[1, direction], np.r_[1, -direction], np.r_[1, direction / 3])


def exponential_block(rng, steps):
    ratio = rng.uniform(-1, 1)
    ray, normal = np.array([ratio, 1, np.exp(ratio)]), np.array([-1, ratio - 1, np.exp(-ratio)])
    return _ray_block(rng, "exponential", steps, ray, normal, np.array([-1.0, 1, 1.3]))


def linear_block(rng, steps):
    axes = np.eye(steps + 2)
    weights = rng.uniform(1, 2, 2)
    spans = [axes[:, k:] for k in range(steps + 1)]
    return Block("linear", list(axes[:steps]), spans, axes[-1] + axes[-2], weights[0] * axes[-1], weights[1] * axes[-2])


def blocks_of(rng, kinds):
    makers = {
        "s": lambda: matrix_block(rng, rng.integers(1, 3), False),
        "h": lambda: matrix_block(rng, rng.integers(1, 3), True),
        "q": lambda: lorentz_block(rng, rng.integers(0, 3)),
        "e": lambda: exponential_block(rng, rng.integers(0, 3)),
        "l": lambda: linear_block(rng, rng.integers(1, 3)),
    }
    return [makers[kind]() for kind in kinds]


def chain_rows(rng, blocks):
    """The rows of the chain, and a basis of the span of the face that they leave."""
    used, rows = [0] * len(blocks), []
    while open_ := [k for k, block in enumerate(blocks) if used[k] < len(block.pieces)]:
        span = la.block_diag(*(block.spans[count] for block, count in zip(blocks, used)))
        chosen = rng.choice(open_, min(len(open_), rng.integers(1, 4)), replace=False)
        parts = [block.pieces[used[k]] if k in chosen else 0 * block.inside for k, block in enumerate(blocks)]
        noise = rng.normal(size=len(span)) / 2
        rows.append(np.concatenate(parts) + noise - span @ (span.T @ noise))
        for k in chosen:
            used[k] += 1
    return rows, la.block_diag(*(block.spans[count] for block, count in zip(blocks, used)))


def chain_data(rng, blocks, feasible=True):
    """(c, a, b) of min c'x, ax = b, x in the cones, and its value. Its dual has the same value."""
    rows, span = chain_rows(rng, blocks)
    inside, best, slack = (np.concatenate([getattr(b, part) for b in blocks]) for part in ("inside", "best", "slack"))
    off_face = np.eye(len(span)) - span @ span.T
    if not feasible:
        a = np.array([*rows, slack + off_face @ rng.normal(size=len(span))])
        return (0 * slack, a, -np.eye(len(a))[-1]), None
    more = rng.normal(size=(max(span.shape[1] // 2, 1), len(span)))
    # The dual of the reduced problem gets a Slater point from a row that bounds the face.
    center = span @ (span.T @ _dual_center(blocks))
    inside *= (center @ best) / (center @ inside)
    inward = (inside - best) / la.norm(inside - best)
    a = np.vstack([*rows, center, more - np.outer(more @ inward, inward)])
    c = slack + rng.normal(size=len(a)) @ a / 3 + off_face @ rng.normal(size=len(span))
    b = np.r_[np.zeros(len(rows)), a[len(rows) :] @ best]
    return (c, a, b), float(c @ best)


def _dual_center(blocks):
    whole_exponential = np.array([-0.8, 0.8, 1.3])
    return np.concatenate([whole_exponential if b.kind == "exponential" and not b.pieces else b.inside for b in blocks])


def in_cones(blocks, vector, dual=False):
    constraints, start = [], 0
    for block in blocks:
        part, start = vector[start : start + len(block.inside)], start + len(block.inside)
        if block.kind == "linear":
            constraints.append(part >= 0)
        elif block.kind == "lorentz":
            constraints.append(cp.SOC(part[0], part[1:]))
        elif block.kind == "exponential":
            constraints.append(cp.ExpCone(part[0] - part[1], -part[0], part[2]) if dual else cp.ExpCone(*part))
        else:
            constraints.append(_as_matrix(part, block.kind == "hermitian") >> 0)
    return constraints


def _as_matrix(part, hermitian):
    n = round(np.sqrt(part.size) if hermitian else (np.sqrt(8 * part.size + 1) - 1) / 2)
    rows, columns = np.triu_indices(n, 1)
    basis = np.zeros((n, n, part.size), complex if hermitian else float)
    basis[range(n), range(n), range(n)] = 1
    for offset, unit in [(n, 1), (n + len(rows), 1j)][: 1 + hermitian]:
        basis[rows, columns, offset + np.arange(len(rows))] = unit / np.sqrt(2)
        basis[columns, rows, offset + np.arange(len(rows))] = np.conj(unit) / np.sqrt(2)
    return cp.reshape(basis.reshape(n * n, -1) @ part, (n, n), order="C")
