"""Cones to test, their textbook definitions, and random points in them."""

import numpy as np

from frcvx.cones import ConeProduct, Exponential, Group, Nonnegative, Power, SecondOrder, Semidefinite

CONES = [
    Nonnegative(),
    SecondOrder(2),
    SecondOrder(4),
    SecondOrder(12),
    Semidefinite(1),
    Semidefinite(4),
    Semidefinite(3, hermitian=True),
    Exponential(),
    Power((0.3, 0.7)),
    Power((0.1, 0.2, 0.3, 0.4)),
]


def product(*cones):
    return ConeProduct(tuple(Group(cone, 1) for cone in cones))


def matrix_of(cone, point, off_diagonal=1.0):
    """The lower triangle by rows, and then the imaginary parts below the diagonal."""
    lower, real = np.zeros((cone.order, cone.order), complex), cone.order * (cone.order + 1) // 2
    lower[np.tril_indices(cone.order)] = point[:real]
    if cone.hermitian:
        lower[np.tril_indices(cone.order, -1)] += 1j * point[real:]
    below = off_diagonal * np.tril(lower, -1)
    return np.diag(lower.diagonal()) + below + below.conj().T


def is_interior(cone, point, dual=False):
    """By the definition of the cone, or of its dual under the dot product."""
    match cone:
        case Nonnegative():
            return point[0] > 0
        case SecondOrder():
            return point[0] > np.linalg.norm(point[1:])
        case Semidefinite():
            return np.linalg.eigvalsh(matrix_of(cone, point, 0.5 if dual else 1))[0] > 0
        case Exponential():
            x, y, z = point
            with np.errstate(over="ignore"):
                return x < 0 and -x * np.exp(y / x - 1) < z if dual else y > 0 and y * np.exp(x / y) < z
        case Power():
            bases = point[:-1] / np.array(cone.alpha) if dual else point[:-1]
            return bases.min() > 0 and np.prod(bases ** np.array(cone.alpha)) > abs(point[-1])
    raise TypeError(f"{cone} has no definition here")


def on_boundary(cone, rng, count):
    points = cone.interior() + 0.4 * rng.normal(size=(count, cone.dim))
    return points - cone.margin(points)[:, None] * cone.interior()


def inside(cone, rng, count):
    return on_boundary(cone, rng, count) + rng.uniform(0.2, 1, (count, 1)) * cone.interior()


def inside_product(cones, rng):
    return np.concatenate([np.zeros(0), *(inside(g.cone, rng, g.count).ravel() for g in cones.groups)])


def complementary_pair(cone, rng):
    """A point of the cone and an orthogonal one of its dual, whose ranks add up."""
    match cone:
        case Nonnegative():
            return tuple(rng.permutation([rng.uniform(1, 2), 0])[:, None])
        case SecondOrder():
            tail = rng.normal(size=cone.size - 1)
            return np.r_[np.linalg.norm(tail), tail], np.r_[np.linalg.norm(tail), -tail]
        case Semidefinite():
            basis = unitary(rng, cone.order, cone.hermitian)
            left, right = np.split(basis * rng.uniform(1, 2, cone.order), [cone.order // 2], axis=1)
            return cone.pack(left @ left.conj().T), cone.pack(right @ right.conj().T) * (2 - cone.interior())
        case Exponential():
            t = rng.uniform(-1, 1)
            return np.array([t, 1, np.exp(t)]), np.array([-1, t - 1, np.exp(-t)])
        case Power():
            alpha, x, sign = np.array(cone.alpha), rng.uniform(0.5, 2, cone.dim - 1), rng.choice([-1, 1])
            mean = np.prod(x**alpha)
            return np.r_[x, sign * mean], np.r_[mean * alpha / x, -sign]
    raise TypeError(f"{cone} has no definition here")


def unitary(rng, order, is_complex=False):
    matrix = rng.normal(size=(order, order))
    return np.linalg.qr(matrix + 1j * rng.normal(size=matrix.shape) if is_complex else matrix)[0]
