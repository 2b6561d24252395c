"""Friberg's Algorithm 3: best bound with diving, where only a proved bound prunes a node."""

import heapq
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from frcvx.arrays import Array
from frcvx.budget import Budget
from frcvx.integer.bounding import Prover
from frcvx.integer.branching import Branch, Pseudocosts, fractional, halves, isolating_split
from frcvx.integer.continuous import Continuous
from frcvx.integer.evaluation import Evaluation, evaluate, is_ill_posed
from frcvx.integer.faces import Faces
from frcvx.integer.hybrid import Hybrid
from frcvx.integer.ledger import Ledger
from frcvx.integer.model import Domain, Model
from frcvx.integer.propagation import Propagator
from frcvx.integer.relaxation import Relaxations, Relaxed
from frcvx.integer.rounding import rounded
from frcvx.integer.tactics import Tactics
from frcvx.outcome import Outcome

OPEN_ENDED_NODES = 5000  # the nodes with unbounded integer variables allowed where nothing makes the search end
LARGEST_INTEGER = 1e9  # beyond this, a step of one drowns in the tolerances of the solvers
_LARGEST_EXACT = 2.0**53  # beyond this, doubles skip integers
_TIE_NODES = 200  # the nodes spent, once the gap is closed, on whether the optimum is attained
_DIVE_SHARE = 0.5  # a dive goes on while its bound is within this share of the gap
_UP_FIRST = 0.3  # dives lean upwards, since switching something on decides more than switching it off
_FAILURES_ALLOWED = 2  # by which certified solves may fail more often than not before splitting is preferred
_PROGRESS_SECONDS = 1.0


class SearchLimitError(Exception):
    """A limit on the nodes was reached."""


@dataclass(frozen=True, eq=False)
class Node:
    domain: Domain
    bound: float
    depth: int = 0
    branch: Branch | None = None


class Tree:
    """One search. Whenever it is interrupted, `ledger` and `bound` are valid."""

    def __init__(self, model: Model, root: Outcome, continuous: Continuous, budget: Budget, tactics: Tactics) -> None:
        options = continuous.options
        self.model, self.options, self.budget = model, options, budget
        self.faces = Faces(model)
        self.propagator = Propagator(model, self.faces, tactics.facial_reduction)
        self.ledger, self.pseudocosts = Ledger(model, options.mip_gap), Pseudocosts(model.width)
        self.nodes = self.ill_posed = 0
        self.notes: list[str] = []
        self.endless_tie = False  # a node with infinitely many assignments was closed within the gap
        self.bounded_levels = root.status == "optimal" and all(step.side == "primal" for step in root.proof.steps)

        domain = self.faces.inherited(model.whole(), root.proof, np.arange(len(model.problem.b)))
        self._root = self.propagator.tightened(domain) or domain
        prover = Prover(model, self._root, options, budget)
        self.relaxations = Relaxations(model, self.faces, prover, continuous)
        self.hybrid = Hybrid(self.relaxations, tactics.outer_approximation)
        bound = -np.inf if root.value is None else root.value - (root.value_error or 0.0)
        self._current: Node | None = Node(self._root, bound)
        self._queue: list[tuple[float, int, Node]] = []
        self._tickets = count(0, -1)  # among equal bounds, the newest first
        self._evaluations: dict[bytes, Evaluation] = {}
        self._roundings: set[bytes] = set()
        self._root_ill_posed, self._reduced = is_ill_posed(root), False
        self._open_ended = self._ties = self._dive_length = 0
        self._failures = _FAILURES_ALLOWED if root.status == "unknown" else 0
        self._reported = -np.inf

    @property
    def open_bound(self) -> float:
        current = np.inf if self._current is None else self._current.bound
        return self.ledger.rounded_up(min(current, self._queue[0][0] if self._queue else np.inf, self.ledger.abandoned))

    @property
    def bound(self) -> float:
        return min(self.open_bound, self.ledger.closed, self.ledger.value)

    def run(self) -> None:
        while self._current is not None and self.ledger.value > -np.inf:
            node = self._current
            if node.bound >= self.ledger.cutoff:
                self._close(node.domain, node.bound)
                self._advance([])
                continue
            self._charge(node)
            self._reduced = self._root_ill_posed and not node.depth
            children = self._process(node)
            self.ill_posed += self._reduced
            self._advance(children)
            if self.budget.verbose and self.budget.elapsed() > self._reported + _PROGRESS_SECONDS:
                self.report()

    def report(self) -> None:
        self._reported, value, bound = self.budget.elapsed(), self.ledger.value, self.bound
        gap = (value - bound) / self.model.size(value) if np.isfinite(value) else np.inf
        self.budget.say(
            f"nodes {self.nodes} ({len(self._queue)} open, {self.ill_posed} ill-posed), "
            f"incumbent {value:.9g}, bound {bound:.9g}, gap {gap:.2e}"
        )

    def _charge(self, node: Node) -> None:
        ledger = self.ledger
        self.budget.remaining()
        if self.nodes >= self.options.node_limit:
            raise SearchLimitError(f"the node_limit of {self.options.node_limit} was reached")
        if not (self.bounded_levels and ledger.incumbent) and self.model.is_open_ended(node.domain):
            self._open_ended += 1
            if self._open_ended > OPEN_ENDED_NODES:
                raise SearchLimitError(
                    f"the limit of {OPEN_ENDED_NODES} nodes with unbounded integer variables was reached; "
                    "give those variables bounds"
                )
        if ledger.explores_ties and self.open_bound >= ledger.target:
            self._ties += 1
            ledger.seeks_attainment = self._ties <= _TIE_NODES
        self.nodes += 1

    def _advance(self, children: list[Node]) -> None:
        """Dive into the first child, or take the best node. Each is in the queue before its parent leaves."""
        diving = bool(children) and self._is_worth_diving(children[0])
        for child in reversed(children[diving:]):
            heapq.heappush(self._queue, (child.bound, next(self._tickets), child))
        self._dive_length = self._dive_length + 1 if diving else 0
        if diving or not self._queue:
            self._current = children[0] if diving else None
        else:
            self._current = self._queue[0][2]
            heapq.heappop(self._queue)

    def _is_worth_diving(self, node: Node) -> bool:
        if node.branch is None or self._dive_length > 2 * len(self.model.integers) + 10:
            return False
        if self.ledger.incumbent is None or not self._queue:
            return True
        best = self._queue[0][0]
        return bool(node.bound <= best + _DIVE_SHARE * (self.ledger.cutoff - best))

    def _close(self, domain: Domain, bound: float) -> None:
        self.ledger.close(bound)
        if bound < self.ledger.value + self.ledger.tie and self.model.is_open_ended(domain):
            self.endless_tie = True

    def _abandon(self, bound: float, reason: str) -> None:
        self.ledger.abandoned = min(self.ledger.abandoned, bound)
        if reason not in self.notes:
            self.notes.append(reason)

    def _process(self, node: Node) -> list[Node]:
        """The children, the one to dive into first; none if the node is settled or abandoned."""
        model, ledger = self.model, self.ledger
        before = self.propagator.reductions
        domain = self.propagator.tightened(node.domain, ledger.ceiling)
        self._reduced |= self.propagator.reductions > before or bool(self.faces.vanishing(node.domain).any())
        if domain is None:
            return []
        relaxed = self.hybrid.relax(domain, ledger.cutoff)
        if node.branch is not None:
            self.pseudocosts.record(node.branch, min(relaxed.estimate, ledger.value))
        if relaxed.estimate == np.inf and self._can_wait(node, relaxed.bound.value):
            return [Node(domain, relaxed.bound.value, node.depth)]
        if not len(model.undecided(domain)):
            self._settle_leaf(domain, max(node.bound, relaxed.bound.value))
            return []
        if self._settles(node, relaxed):
            return []
        if self._is_doubtful(relaxed):
            certified = self.relaxations.certified(relaxed)
            self._failures += 1 if certified is None else -1
            if certified is not None:
                relaxed, self._reduced = certified, self._reduced or certified.ill_posed
                if self._settles(node, relaxed):
                    return []
        if relaxed.x is None:
            relaxed = replace(relaxed, x=relaxed.domain.nearest(np.zeros(model.width)))
            if self._settles(node, relaxed):
                return []
        elif self.nodes.bit_count() == 1:  # ever more rarely, as incumbents get harder to beat
            self._round(relaxed.domain, relaxed.x)
        return self._children(node, relaxed)

    def _can_wait(self, node: Node, bound: float) -> bool:
        """An inexact Farkas vector proves a large bound, and a later incumbent saves the search for an exact one."""
        return bool(self._queue) and max(node.bound, self._queue[0][0]) < bound < self.ledger.cutoff

    def _settles(self, node: Node, relaxed: Relaxed) -> bool:
        """Lines 6 to 14: evaluate an integral solution, and close the node if its pair is no better."""
        ledger, integers = self.ledger, self.model.integers
        bound = max(node.bound, relaxed.bound.value)
        if bound < ledger.cutoff and relaxed.x is not None and not len(fractional(relaxed.x, integers)):
            self._evaluate(np.rint(relaxed.x[integers]))
        if bound >= ledger.cutoff or (relaxed.unattained and bound >= ledger.target):
            self._close(relaxed.domain, bound)
            return True
        return False

    def _is_doubtful(self, relaxed: Relaxed) -> bool:
        """Whether facial reduction might settle a node that the quick solve left open."""
        if self._failures > _FAILURES_ALLOWED and not self.model.is_open_ended(relaxed.domain):
            return False
        if relaxed.x is None or not np.isfinite(relaxed.estimate) or relaxed.estimate >= self.ledger.target:
            return True
        return not len(fractional(relaxed.x, self.model.integers))

    def _settle_leaf(self, domain: Domain, bound: float) -> None:
        if bound >= self.ledger.cutoff:
            self.ledger.close(bound)
        elif self._evaluate(domain.upper[self.model.integers]).status == "unknown":
            self._abandon(bound, "the continuous problem of some integer assignment could not be settled")

    def _evaluate(self, assignment: Array) -> Evaluation:
        model, key = self.model, (assignment + 0.0).tobytes()
        if key not in self._evaluations:
            if np.abs(assignment).max() > _LARGEST_EXACT:
                found = Evaluation("unknown")
            elif self.propagator.tightened(self._root.within(model.integers, assignment, assignment)) is None:
                found = Evaluation("infeasible")
            else:
                found = evaluate(model.original, assignment, model.tol, self.relaxations.continuous.sharply)
                if found.status == "unknown":
                    self.budget.remaining()  # running out of time is no failure of this assignment
            self._reduced |= found.ill_posed
            if self.ledger.offer(found):
                self.report()
            if found.status == "optimal":
                self.ledger.close(found.value - found.error)
            self._evaluations[key] = replace(found, x=None)
        return self._evaluations[key]

    def _round(self, domain: Domain, x: Array) -> None:
        leaf = rounded(self.propagator, domain, x, self.ledger.ceiling)
        if leaf is not None and (key := leaf.upper[self.model.integers].tobytes()) not in self._roundings:
            self._roundings.add(key)
            if -np.inf < self.relaxations.quick(leaf, self.ledger.cutoff).estimate < self.ledger.cutoff:
                self._evaluate(leaf.upper[self.model.integers])

    def _children(self, node: Node, relaxed: Relaxed) -> list[Node]:
        assert relaxed.x is not None
        x, bound, undecided = relaxed.x, max(node.bound, relaxed.bound.value), self.model.undecided(relaxed.domain)
        if len(candidates := fractional(x, undecided)):
            column = int(self.pseudocosts.ranked(x, candidates)[0])
            last_below = float(np.floor(x[column]))
        else:
            column = self._blamed(x, undecided)
            last_below = isolating_split(relaxed.domain, column, float(np.rint(x[column])))
        if abs(last_below) > LARGEST_INTEGER:
            self._abandon(bound, f"an integer variable passed the limit of {LARGEST_INTEGER:g}")
            return []
        children, domain = [], relaxed.bound.below(self.ledger.ceiling, relaxed.domain, self.model.integers)
        for up, half in enumerate(halves(domain, column, last_below)):
            distance = max(0.0, last_below + 1 - x[column] if up else x[column] - last_below)
            if half.lower[column] <= half.upper[column]:
                children.append(Node(half, bound, node.depth + 1, Branch(column, bool(up), distance, relaxed.estimate)))
        return children[::-1] if x[column] - last_below > _UP_FIRST else children

    def _blamed(self, x: Array, undecided: Array) -> int:
        """Line 15: the variable whose value the certificates of the evaluation problem use most."""
        found = self._evaluations.get((np.rint(x[self.model.integers]) + 0.0).tobytes())
        if found is not None and found.blame is not None:
            weights = found.blame[np.searchsorted(self.model.integers, undecided)]
            if weights.any():
                return int(undecided[np.argmax(weights)])
        return int(undecided[np.argmax(np.abs(x[undecided] - np.rint(x[undecided])))])
