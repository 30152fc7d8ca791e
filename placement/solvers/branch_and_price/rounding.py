"""From a solution with whole counts to a plan, and from a plan to columns.

The requests get their walks from the largest to the smallest. Whenever one leaves the program's solution, the program
is solved again, so that the smaller ones fill the gaps.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count, pairwise

import numpy as np

from placement.check import check_plan
from placement.model.limits import first_new_number, most_new_instances
from placement.model.plan import stage_nodes
from placement.paths.shortest import Ints
from placement.solvers.assembly import assemble
from placement.solvers.branch_and_price.branching import WHOLE
from placement.solvers.branch_and_price.master import Master, Pool
from placement.solvers.interface import InstanceKey, Route, Routes, Solution

_TOLERANCE = 0.05
_ROUNDS = 4
_MOST_SUBSET_UNITS = 2**16
"""The largest instance that is filled by subset sums. A larger one takes the largest stages that fit."""
_MARGIN = 1.02
"""Rounding goes on up to this multiple of the best cost, since the search can improve its plan."""


def columns_of(pool: Pool, routes: Routes) -> list[int]:
    """The walks of a plan."""
    p = pool.problem
    site = {node.name: i for i, node in enumerate(p.sites)}
    arc = {hop: i for i, hop in enumerate(p.hops)}
    columns = []
    for number, request in enumerate(p.scenario.requests):
        for route in routes[request.name]:
            first = p.requests.first_stage[number]
            steps = [(first + i) * len(site) + site[node] for i, node in enumerate(stage_nodes(route))]
            for row, segment in enumerate(route.segments, first + number):
                steps += (p.crossings.start - p.placements.start + row * len(arc) + arc[h] for h in pairwise(segment))
            columns.append(pool.column_number(number, np.array(steps, np.int64)))
    return columns


def rounded(pool: Pool, master: Master, cutoff: float) -> Routes | None:
    """A plan with the sites and instances of a node's solution, or `None` if the rounding fails."""
    routes = _Rounding(pool, master).run(cutoff * _MARGIN) if master.solve(cutoff, _TOLERANCE, 1) else None
    # The program's artificial counts and its tolerances could each let a solution through that is not a plan.
    return None if routes is None or check_plan(assemble(pool.problem.scenario, "exact", Solution(routes))) else routes


class _Rounding:
    def __init__(self, pool: Pool, master: Master) -> None:
        self._pool, self._master = pool, master
        self._problem = p = pool.problem
        self._free = p.capacity.copy()
        """What the walks chosen so far leave of each arc."""
        self._instances = self._whole_instances()
        self._packed: dict[tuple[int, int], list[list[int]]] = {
            (site, vnf): [[] for _ in range(count)] for (site, vnf), count in np.ndenumerate(self._instances)
        }
        """The stages in each instance of each site and type."""
        self._room = (p.room * self._instances).astype(float)
        self._walks: dict[int, tuple[Ints, Ints] | None] = {}
        """The placements and the crossings of each request that is decided; `None` if it is rejected."""
        master.lower[p.instances] = master.upper[p.instances] = self._instances.ravel()
        master.lower[p.opened] = master.upper[p.opened] = np.round(master.solution[p.opened])

    def run(self, cutoff: float) -> Routes | None:
        p, master = self._problem, self._master
        sizes = p.requests.segment_size[p.requests.first_stage[:-1] + np.arange(len(p.may_reject))]
        # A request with a delay limit has fewer ways out, so it goes before others of twice its size.
        waiting = np.argsort(sizes * (1 + np.isfinite(p.requests.delay_budget)), kind="stable").tolist()
        while waiting:
            self._forbid_what_is_full()
            master.restrict()
            if not master.solve(cutoff, _TOLERANCE, _ROUNDS):
                return None
            choices = defaultdict(list)
            for i in np.argsort(-master.values, kind="stable")[: np.count_nonzero(master.values > WHOLE)].tolist():
                if i >= p.counts:
                    features = self._pool.columns[master.columns[i]][0]
                    choices[features[0] - p.served.start].append((master.values[i], features))
            while waiting:
                request = waiting[-1]
                share, features = choices[request][0] if choices[request] else (0, None)
                if p.may_reject[request] and master.solution[p.left_out.start + request] > share:
                    self._walks[request], share = None, master.solution[p.left_out.start + request]
                    master.lower[p.left_out.start + request] = master.upper[p.left_out.start + request] = 1
                elif features is None:
                    return None
                elif not self._take(request, features):
                    break
                waiting.pop()
                if share < 1 - WHOLE:
                    break
        return self._routes()

    def _whole_instances(self) -> Ints:
        """Round the counts up, and give the CPUs that are left to the free types with the least room to spare."""
        p, solution = self._problem, self._master.solution
        counts = np.ceil(p.by_site(solution, p.instances) - WHOLE).astype(np.int64)
        loads = p.by_site(solution, p.site_loads)
        is_unlimited = np.isinf([most_new_instances(p.scenario, vnf) for vnf in p.types])
        most = p.by_site(p.upper, p.instances) * (is_unlimited & (p.by_site(p.cost, p.instances) == 0))
        for site in np.flatnonzero(solution[p.opened] > 0.5):
            while (fits := (counts[site] < most[site]) & (p.cpus <= p.site_cpus[site] - counts[site] @ p.cpus)).any():
                counts[site, np.where(fits, counts[site] - loads[site] / p.room[site], np.inf).argmin()] += 1
        return counts

    def _forbid_what_is_full(self) -> None:
        p, cost = self._problem, self._master.cost
        is_waiting = np.ones(len(p.may_reject), bool)
        is_waiting[list(self._walks)] = False
        too_large = p.weight[:, None] > self._room.T[p.stage_type]
        p.of_stages(cost)[too_large & is_waiting[p.stage_request, None]] = np.inf
        too_wide = p.requests.segment_size[:, None] > self._free
        p.of_segments(cost)[too_wide & is_waiting[p.segment_request, None]] = np.inf

    def _take(self, request: int, features: Ints) -> bool:
        """Give a request this walk if it fits. If not, forbid the step that does not."""
        p, cost = self._problem, self._master.cost
        crossings = features[features >= p.crossings.start]
        placements = features[(features >= p.placements.start) & (features < p.crossings.start)]
        segments, arcs = np.divmod(crossings - p.crossings.start, max(1, len(p.hops)))
        free = self._free - np.bincount(arcs, p.requests.segment_size[segments], len(p.hops))
        if (free < 0).any():
            cost[crossings[free[arcs] < 0][0]] = np.inf
            return False
        packed: dict[tuple[int, int], list[list[int]]] = {}
        for step in placements.tolist():
            stage, site = divmod(step - p.placements.start, len(p.sites))
            at = (site, int(p.stage_type[stage]))
            if (found := self._with_stage(packed.get(at, self._packed[at]), stage, int(p.room[at]))) is None:
                cost[step] = np.inf
                return False
            packed[at] = found
        self._packed |= packed
        for at, instances in packed.items():
            self._room[at] = p.room[at] * len(instances) - sum(p.weight[stages].sum() for stages in instances)
        self._free = free
        self._walks[request] = (placements, crossings)
        first, end = p.requests.first_stage[request : request + 2]
        p.of_stages(cost)[first:end] = p.of_segments(cost)[first + request : end + request + 1] = np.inf
        cost[placements] = cost[crossings] = 0
        self._master.lower[p.left_out.start + request] = self._master.upper[p.left_out.start + request] = 0
        return True

    def _with_stage(self, instances: list[list[int]], stage: int, room: int) -> list[list[int]] | None:
        """The instances with one more stage: in the fullest that has room, or else after packing them all anew."""
        p = self._problem
        is_nat = p.scenario.vnf(p.types[p.stage_type[stage]]).nat

        def is_valid(stages: list[int]) -> bool:
            return not is_nat or len(set(p.stage_request[stages].tolist())) == len(stages)

        loads = [int(p.weight[stages].sum()) for stages in instances]
        for i in sorted(range(len(instances)), key=lambda i: -loads[i]):
            if loads[i] + p.weight[stage] <= room and is_valid([*instances[i], stage]):
                return [*instances[:i], [*instances[i], stage], *instances[i + 1 :]]
        left = sorted([stage, *(each for stages in instances for each in stages)], key=lambda each: -p.weight[each])
        packed = []
        for _ in instances:
            chosen = _fullest(p.weight[left].tolist(), room)
            packed.append([left[i] for i in chosen])
            left = [each for i, each in enumerate(left) if i not in chosen]
        return packed if not left and all(map(is_valid, packed)) else None

    def _routes(self) -> Routes:
        p, scenario = self._problem, self._problem.scenario
        key: dict[int, InstanceKey] = {}
        new = [count(first_new_number(scenario, site.name)) for site in p.sites]
        for (site, vnf), instances in self._packed.items():
            node = p.sites[site].name
            existing = [n for n, each in enumerate(scenario.instances_on.get(node, ())) if each.vnf == p.types[vnf]]
            for stages in filter(None, instances):
                key |= dict.fromkeys(stages, (node, existing.pop() if existing else next(new[site])))
        routes: dict[str, tuple[Route, ...]] = {}
        for number, request in enumerate(scenario.requests):
            routes[request.name] = ()
            if (walk := self._walks[number]) is not None:
                first, end = p.requests.first_stage[number : number + 2].tolist()
                keys = tuple(key[stage] for stage in range(first, end))
                crossed = (divmod(step - p.crossings.start, len(p.hops)) for step in walk[1].tolist())
                onward = {(row, p.hops[arc][0]): p.hops[arc][1] for row, arc in crossed}
                segments = []
                for row, start in enumerate([request.ingress, *(node for node, _ in keys)], first + number):
                    nodes = [start]
                    while (row, nodes[-1]) in onward:
                        nodes.append(onward.pop((row, nodes[-1])))
                    segments.append(tuple(nodes))
                routes[request.name] = (Route(keys, tuple(segments)),)
        return routes


def _fullest(sizes: Sequence[int], room: int) -> set[int]:
    """The positions of the sizes, which are in falling order, that fill one instance best. The first is among them."""
    chosen: set[int] = set()
    if not sizes or sizes[0] > room:
        return chosen
    if room > _MOST_SUBSET_UNITS:
        for i, size in enumerate(sizes):
            if size <= room:
                chosen.add(i)
                room -= size
        return chosen
    # Bit n of `sums[i]` says whether the first size and some of the next i add up to n.
    sums = [1 << sizes[0]]
    for size in sizes[1:]:
        sums.append((sums[-1] | sums[-1] << size) & ((2 << room) - 1))
    left = sums[-1].bit_length() - 1
    for i in range(len(sizes) - 1, 0, -1):  # small sizes are taken only where needed, since they fill later gaps
        if not sums[i - 1] >> left & 1:
            chosen.add(i)
            left -= sizes[i]
    return chosen | {0}
