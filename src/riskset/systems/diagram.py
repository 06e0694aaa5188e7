"""A structure as a reduced ordered binary decision diagram (Bryant, 1986).

Each node asks whether one component works. Shared nodes make the diagram small, and since no
path asks twice, probabilities multiply along it exactly even when components repeat.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Floats, Ints
from riskset.base.errors import InputError
from riskset.base.kernels import loop, vectorised
from riskset.systems.gates import Block, names_in

MAX_NODES = 50_000
MAX_SETS = 100_000
_MOST_STEPS = 250_000
_MOST_SEARCH = 3_000_000
_FAILED, _WORKING = 0, 1
_TIMES_AT_ONCE = 32
_MOST_HELD = 2_000_000  # nodes × cases


@dataclass(frozen=True, eq=False)
class Diagram:
    """Nodes 0 and 1 are a failed and a working system. Children come first, and the root last."""

    component: Ints
    if_failed: Ints
    if_working: Ints

    def evaluate(self, chances: Floats, with_gradient: bool = True) -> tuple[Floats, Floats]:
        """The reliability function h(u) and its gradient, for (components, cases) chances u."""
        reliability, gradient = np.empty(chances.shape[1]), np.zeros(chances.shape)
        nodes = self.component, self.if_failed, self.if_working
        at_once = _MOST_HELD // len(self.component)
        for begin in range(0, len(reliability), at_once):
            cases = slice(begin, begin + at_once)
            own = np.ascontiguousarray(chances[:, cases], dtype=float)
            reliability[cases], gradient[:, cases] = _evaluate(*nodes, own, with_gradient)
        return np.minimum(reliability, 1.0), np.maximum(gradient, 0.0)

    def minimal_sets(self, paths: bool) -> list[tuple[int, ...]]:
        """The minimal path sets, or else the minimal cut sets, as components' numbers.

        A node's sets are those of the child without its component, and, with the component
        added, those of the other child that do not already suffice without it (Rauzy, 1993).
        """
        component = self.component.tolist()
        without, given = self.if_failed.tolist(), self.if_working.tolist()
        goal = _WORKING if paths else _FAILED
        if not paths:
            without, given = given, without
        sets: list[list[frozenset[int]]] = [[frozenset()] * (node == goal) for node in (0, 1)]
        work = 0
        for node in range(2, len(component)):
            found = list(sets[without[node]])
            work += len(found)
            for members in sets[given[node]]:
                place = without[node]
                while place > _WORKING:
                    place = given[place] if component[place] in members else without[place]
                    work += 1
                if place != goal:
                    found.append(members | {component[node]})
                    work += len(members)
                if len(found) > MAX_SETS or work > _MOST_SEARCH:
                    raise InputError(
                        f"The minimal {'path' if paths else 'cut'} sets are too many to list "
                        f"(the limit is {MAX_SETS:,}, and less for long sets). Reliability and "
                        "system_survival do not need them."
                    )
            sets.append(found)
        return sorted((tuple(sorted(members)) for members in sets[-1]), key=lambda s: (len(s), s))


class _TooLargeError(Exception):
    pass


def build_diagram(block: Block, components: Sequence[str]) -> Diagram:
    """Components are asked about in order of first mention or, failing that, of last mention."""
    latest = list(dict.fromkeys(reversed(list(names_in(block)))))[::-1]
    number = {name: index for index, name in enumerate(components)}
    for order in dict.fromkeys([tuple(components), tuple(latest)]):
        builder = _Builder(order)
        try:
            return builder.extract(builder.build(block), [number[name] for name in order])
        except _TooLargeError:
            continue
    raise InputError(
        "The structure is too large to evaluate exactly: its decision diagram passes the limit of "
        f"{MAX_NODES:,} nodes or {_MOST_STEPS:,} steps. Write related components next to each "
        "other, or treat a subsystem as one component."
    )


class _Builder:
    def __init__(self, order: Sequence[str]) -> None:
        self.level_of = {name: level for level, name in enumerate(order)}
        # Each node is (level, if failed, if working). The two ends lie below every level.
        self.nodes = [(len(order), end, end) for end in (_FAILED, _WORKING)]
        self.unique: dict[tuple[int, int, int], int] = {}
        self.chosen: dict[tuple[int, int, int], int] = {}
        self.steps = 0

    def build(self, block: Block) -> int:
        if isinstance(block, str):
            return self.node(self.level_of[block], _FAILED, _WORKING)
        # at_least[k]: k of the parts taken so far work. Only those k that can matter are kept.
        at_least = [_WORKING] + [_FAILED] * block.needed
        for taken, part in enumerate(reversed(block.parts), 1):
            works = self.build(part)
            fewest = max(block.needed - (len(block.parts) - taken), 1)
            for k in range(min(taken, block.needed), fewest - 1, -1):
                at_least[k] = self.choose(works, at_least[k - 1], at_least[k])
        return at_least[-1]

    def node(self, level: int, if_failed: int, if_working: int) -> int:
        if if_failed == if_working:
            return if_failed
        key = (level, if_failed, if_working)
        if key not in self.unique:
            self.unique[key] = len(self.nodes)
            self.nodes.append(key)
        return self.unique[key]

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        """The node for if-then-else. A stack stands in for recursion."""
        goal = (condition, then, otherwise)
        stack = [goal]
        while (answer := self.known(goal)) is None:
            self.steps += 1
            if self.steps > _MOST_STEPS:
                raise _TooLargeError
            task = stack[-1]
            level = min(self.nodes[node][0] for node in task)
            a, b, c = (self.nodes[n] if self.nodes[n][0] == level else (level, n, n) for n in task)
            branches = (a[1], b[1], c[1]), (a[2], b[2], c[2])
            if_failed, if_working = map(self.known, branches)
            if if_failed is None or if_working is None:
                stack.append(branches[if_failed is not None])
            else:
                self.chosen[stack.pop()] = self.node(level, if_failed, if_working)
        return answer

    def known(self, task: tuple[int, int, int]) -> int | None:
        condition, then, otherwise = task
        if condition == _WORKING or then == otherwise:
            return then
        if condition == _FAILED:
            return otherwise
        return condition if (then, otherwise) == (_WORKING, _FAILED) else self.chosen.get(task)

    def extract(self, root: int, component_at: list[int]) -> Diagram:
        """The nodes that the root leads to, renumbered."""
        used = {_FAILED, _WORKING, root}
        for node in range(root, _WORKING, -1):
            if node in used:
                used.update(self.nodes[node][1:])
        if len(used) > MAX_NODES:
            raise _TooLargeError
        kept = np.array(sorted(used))
        level, if_failed, if_working = np.array(self.nodes)[kept].T
        component = np.array([*component_at, -1])[level]
        return Diagram(
            component, np.searchsorted(kept, if_failed), np.searchsorted(kept, if_working)
        )


@vectorised
def _evaluate(
    component: Ints, if_failed: Ints, if_working: Ints, chances: Floats, with_gradient: bool
) -> tuple[Floats, Floats]:
    """Upwards, the pivotal decomposition h = uⱼ h(1ⱼ, u) + (1 − uⱼ) h(0ⱼ, u) at each node.

    Downwards, ∂h/∂uⱼ = Σ P(node is reached) × (h(1ⱼ, u) − h(0ⱼ, u)) over the nodes of j.
    """
    nodes = list(enumerate(np.transpose([component, if_failed, if_working]).tolist()))[2:]
    works, reached = np.zeros((2, len(component), chances.shape[1]))
    works[_WORKING] = reached[-1] = 1.0
    failing, gradient = 1 - chances, np.zeros(chances.shape)
    for node, (asked, low, high) in nodes:
        works[node] = chances[asked] * works[high] + failing[asked] * works[low]
    for node, (asked, low, high) in reversed(nodes if with_gradient else []):
        gradient[asked] += reached[node] * (works[high] - works[low])
        reached[high] += reached[node] * chances[asked]
        reached[low] += reached[node] * failing[asked]
    return works[-1], gradient


@_evaluate.twin(saves=15)
def _evaluate_in_turn(
    component: Ints, if_failed: Ints, if_working: Ints, chances: Floats, with_gradient: bool
) -> tuple[Floats, Floats]:
    reliability, gradient = np.empty(chances.shape[1]), np.zeros(chances.shape)
    scratch = np.zeros((2, len(component), min(chances.shape[1], _TIMES_AT_ONCE)))
    scratch[0, _WORKING] = 1.0
    _sweep(component, if_failed, if_working, chances, with_gradient, scratch, reliability, gradient)
    return reliability, gradient


@loop
def _sweep(
    component: Ints,
    if_failed: Ints,
    if_working: Ints,
    chances: Floats,
    with_gradient: bool,
    scratch: Floats,
    reliability: Floats,
    gradient: Floats,
) -> None:
    works, reached = scratch[0], scratch[1]
    for begin in range(0, len(reliability), works.shape[1]):
        size = min(works.shape[1], len(reliability) - begin)
        for node in range(2, len(component)):
            chance = chances[component[node], begin : begin + size]
            here, low, high = works[node], works[if_failed[node]], works[if_working[node]]
            for case in range(size):
                here[case] = chance[case] * high[case] + (1 - chance[case]) * low[case]
        for case in range(size):
            reliability[begin + case] = works[-1, case]
        if not with_gradient:
            continue
        reached.fill(0.0)
        reached[-1].fill(1.0)
        for node in range(len(component) - 1, 1, -1):
            chance = chances[component[node], begin : begin + size]
            slope = gradient[component[node], begin : begin + size]
            here, low, high = reached[node], works[if_failed[node]], works[if_working[node]]
            to_low, to_high = reached[if_failed[node]], reached[if_working[node]]
            for case in range(size):
                slope[case] += here[case] * (high[case] - low[case])
                to_high[case] += here[case] * chance[case]
                to_low[case] += here[case] * (1 - chance[case])
