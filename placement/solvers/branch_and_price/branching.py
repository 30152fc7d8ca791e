"""The ways to divide a node whose solution is fractional, and what each is expected to gain."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from placement.paths.shortest import Floats
from placement.solvers.branch_and_price.master import Restrictions
from placement.solvers.branch_and_price.problem import WalkProblem

WHOLE = 1e-4
"""How far from a whole number a value may be and still count as one."""
_MOST_STEPS = 12
"""How many steps of each kind are candidates: those of the largest requests."""
_LEAST_GAIN, _MOST_GAIN = 0.02, 20
"""Gains count only within this range. The first plan costs 1000."""
_LEAST_SPREAD = 0.05
"""A branch on a value that is nearer than this to a whole number says little about others."""

SITE, INSTANCES, STEP = range(3)
_FIRST_GUESS = {SITE: 0.2, INSTANCES: 3, STEP: 0.05}
"""The score of each kind, for one unit of weight and spread, before any is tried."""


@dataclass(frozen=True, slots=True)
class Branch:
    """A feature with a fractional value. One child has it rounded down, and the other rounded up."""

    feature: int
    value: float
    kind: int
    weight: float
    """Roughly what is at stake, for comparing with others of its kind."""
    rivals: range = range(0)
    """For a step, the steps of which a walk takes at most one: the stage's sites, or a segment's arcs from a node."""

    def children(self, parent: Restrictions) -> tuple[Restrictions, Restrictions]:
        """The restrictions of the two children. Every plan within the parent's is within one of them."""
        if self.kind == STEP:
            others = np.array([step for step in self.rivals if step != self.feature], np.int64)
            down, up = (replace(parent, forbidden=(*parent.forbidden, s)) for s in (np.array([self.feature]), others))
            return down, up
        lower, upper = parent.lower.copy(), parent.upper.copy()
        lower[self.feature] = max(lower[self.feature], np.ceil(self.value))
        upper[self.feature] = min(upper[self.feature], np.floor(self.value))
        return replace(parent, upper=upper), replace(parent, lower=lower)

    def spread(self) -> float:
        """How far the value is from a whole number."""
        return min(self.value % 1, 1 - self.value % 1)


def branches(problem: WalkProblem, solution: Floats) -> Iterator[Branch]:
    """The fractional counts that matter, and the most important fractional steps."""
    p = problem
    counts = solution[: p.counts]
    is_fractional = np.abs(counts - np.round(counts)) > WHOLE
    for site in np.flatnonzero(is_fractional[p.opened]).tolist():
        yield Branch(site, counts[site], SITE, p.cost[site])
    for count, members in enumerate(p.classes, p.class_counts.start):
        if is_fractional[count]:
            yield Branch(count, counts[count], SITE, float(p.cost[p.opened][members].mean()))
    # Free instances can simply be rounded up where there are CPUs for that.
    instances = p.by_site(solution, p.instances)
    is_tight = np.ceil(instances - WHOLE) @ p.cpus > p.site_cpus
    is_limited = np.array([p.scenario.vnf(vnf).max_instances is not None for vnf in p.types])
    matters = is_tight[:, None] | is_limited | (p.by_site(p.cost, p.instances) > 0)
    for i in np.flatnonzero(is_fractional[p.instances] & matters.ravel()).tolist():
        count, site = p.instances.start + i, i // len(p.types)
        yield Branch(count, counts[count], INSTANCES, counts[site] * (2 if counts[count] < 1 else 1))
    for count in (p.left_out.start + np.flatnonzero(is_fractional[p.left_out])).tolist():
        yield Branch(count, counts[count], INSTANCES, 1)

    placed = p.of_stages(solution)
    sites = placed.argmax(axis=1)
    shares = placed[np.arange(len(sites)), sites]
    for stage in _most_divided(shares, placed.sum(axis=1), p.stage_size.astype(float)):
        first = p.placements.start + stage * len(p.sites)
        yield Branch(
            first + int(sites[stage]), shares[stage], STEP, p.stage_size[stage], range(first, first + len(p.sites))
        )
    crossed = p.of_segments(solution)
    segments, arcs = np.nonzero(crossed > WHOLE)
    place = np.unique(segments * len(p.graph.first_arc) + p.tails[arcs], return_inverse=True)[1]
    shares, sizes = crossed[segments, arcs], p.requests.segment_size[segments]
    for i in _most_divided(shares, np.bincount(place, shares).astype(float)[place], sizes):
        first, tail = p.crossings.start + int(segments[i]) * len(p.hops), p.tails[arcs[i]]
        rivals = range(first + p.graph.first_arc[tail], first + p.graph.first_arc[tail + 1])
        yield Branch(first + int(arcs[i]), shares[i], STEP, sizes[i], rivals)


def _most_divided(shares: Floats, totals: Floats, sizes: Floats) -> list[int]:
    """The steps whose rivals take the most units from them."""
    divided = np.minimum(np.minimum(shares, 1 - shares), totals - shares)
    order = np.argsort(-divided * sizes * sizes, kind="stable")[:_MOST_STEPS]
    return [i for i in order.tolist() if divided[i] > WHOLE]


class PseudoCosts:
    """What branching on each feature has gained so far, for each unit that its value moved."""

    def __init__(self) -> None:
        self._seen: dict[Hashable, tuple[int, float]] = {}
        """By feature and by kind: the number of times, and the sum of the scores for one unit of `Branch.spread`."""

    def record(self, branch: Branch, gains: list[float]) -> None:
        """Note what the two children gained."""
        if branch.spread() > _LEAST_SPREAD:
            for key, weight in ((branch.feature, 1), (("kind", branch.kind), max(branch.weight, _LEAST_GAIN))):
                times, scores = self._seen.get(key, (0, 0))
                self._seen[key] = (times + 1, scores + score(gains) / branch.spread() / weight)

    def is_known(self, branch: Branch) -> bool:
        """Whether the feature has been branched on."""
        return branch.feature in self._seen

    def expected(self, branch: Branch) -> float:
        """The score that a branch is likely to get. Its kind's record counts as one more time that it was tried."""
        times, scores = self._seen.get(("kind", branch.kind), (0, 0))
        by_kind = (scores + _FIRST_GUESS[branch.kind]) / (times + 1) * branch.weight
        times, scores = self._seen.get(branch.feature, (0, 0))
        return (scores + by_kind) / (times + 1) * branch.spread()


def score(gains: list[float]) -> float:
    """The geometric mean of the two gains, which prefers a branch that raises both children."""
    return math.sqrt(math.prod(min(max(gain, _LEAST_GAIN), _MOST_GAIN) for gain in gains))
