"""The face that a nonzero rational vector exposes in a second-order, exponential or power cone."""

from math import lcm, prod

from flint import arb, fmpq

from frcvx.certificates.exact.rational import ONE, ZERO, Unproved, Vector, dot, exact
from frcvx.cones import Cone, Exponential, Power, SecondOrder

_LARGEST_ROOT = 1024  # a power cone whose exponents have this denominator is compared by integer powers


def exposed_rays(cone: Cone, dual: Vector) -> tuple[Vector, ...]:
    """The rays of the cone that are orthogonal to `dual`. Their supports are disjoint."""
    if isinstance(cone, SecondOrder):
        rays = _second_order(dual)
    elif isinstance(cone, Exponential):
        rays = _exponential(*(dual.get(index, ZERO) for index in range(3)))
    elif isinstance(cone, Power):
        rays = _power(_exponents(cone), dual)
    else:
        raise Unproved(f"there is no exact test for the {cone} cone")
    if rays is None:
        raise Unproved(f"it has the wrong sign in a block of the {cone} cone")
    return rays


def as_dual(cone: Cone, point: Vector) -> Vector:
    """The symmetric map D^-1, which takes the cone onto its dual."""
    if isinstance(cone, Exponential):
        x, y, z = (point.get(index, ZERO) for index in range(3))
        return {index: value for index, value in enumerate((-y, -x - y, z)) if value}
    if isinstance(cone, Power):
        weights = [*_exponents(cone), ONE]
        return {index: weights[index] * value for index, value in point.items()}
    return point


def _exponents(cone: Power) -> list[fmpq]:
    """Doubles such as 0.2 and 0.8 do not sum to one, and then they would define no cone."""
    alpha = [exact(weight) for weight in cone.alpha]
    total = sum(alpha, ZERO)
    return [weight / total for weight in alpha]


def _second_order(dual: Vector) -> tuple[Vector, ...] | None:
    head = dual.get(0, ZERO)
    excess = 2 * head * head - dot(dual, dual)
    if head <= 0 or excess < 0:
        return None
    return () if excess else ({index: -value if index else value for index, value in dual.items()},)


def _exponential(u: fmpq, v: fmpq, w: fmpq) -> tuple[Vector, ...] | None:
    if u > 0 or w < 0:
        return None
    if not u:
        return None if v < 0 else ({0: -ONE},) if w else ({0: -ONE}, {2: ONE})
    if not w:
        return None
    if u == v:  # e to any other rational power is irrational, so this is the one rational tangent
        return ({1: ONE, 2: ONE},) if w == -u else () if w > -u else None
    return () if _is_positive(arb(-w / u).log() - arb(v / u - 1), "exponential") else None


def _power(alpha: list[fmpq], dual: Vector) -> tuple[Vector, ...] | None:
    heads, tail = [dual.get(index, ZERO) for index in range(len(alpha))], dual.get(len(alpha), ZERO)
    if min(heads) < 0 or (tail and not all(heads)):
        return None
    if not tail:
        return tuple({index: ONE} for index, head in enumerate(heads) if not head)
    ratios = [head / weight / abs(tail) for head, weight in zip(heads, alpha)]
    root = lcm(*(int(weight.q) for weight in alpha))
    if all(ratio == 1 for ratio in ratios):
        excess = ZERO
    elif root <= _LARGEST_ROOT:
        excess = prod(ratio ** int((weight * root).p) for ratio, weight in zip(ratios, alpha)) - 1
    else:
        inside = _is_positive(sum(arb(a) * arb(ratio).log() for a, ratio in zip(alpha, ratios)), "power")
        excess = ONE if inside else -ONE
    if excess:
        return () if excess > 0 else None
    return ({**{index: weight / heads[index] for index, weight in enumerate(alpha)}, len(alpha): -1 / tail},)


def _is_positive(ball: arb, cone: str) -> bool:
    """A ball of Arb encloses the true number, so a sign that holds on all of it is proved."""
    if not (ball > 0 or ball < 0):
        raise Unproved(f"it touches the curved boundary of the {cone} cone at a point that may be irrational")
    return bool(ball > 0)
