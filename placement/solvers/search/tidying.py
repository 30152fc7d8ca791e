"""The last step: fewer instances for the same cost, which the search has no reason to prefer."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from placement.model.scenario import Scenario
from placement.solvers.interface import InstanceKey, Routes
from placement.solvers.search.packing import Waiting

_Stage = tuple[str, int]
"""A request's name and a position in its chain."""


def tidied(scenario: Scenario, routes: Routes, pinned: Routes) -> Routes:
    """Repack each node's stages of a type wherever that saves a CPU. The CPUs of pinned routes stay as they are."""
    held = {cpu for (route,) in pinned.values() for cpu in route.instances}
    groups: dict[tuple[str, str], dict[_Stage, InstanceKey]] = defaultdict(dict)
    for name, (route,) in routes.items():
        for position, (vnf, cpu) in enumerate(zip(scenario.request[name].chain, route.instances, strict=True)):
            if cpu not in held:
                groups[cpu[0], vnf][name, position] = cpu
    result = dict(routes)
    for (node, _), seats in groups.items():
        for (name, position), cpu in _repacked(scenario, seats, scenario.network.node[node].units_per_cpu).items():
            (route,) = result[name]
            cpus = route.instances
            result[name] = (replace(route, instances=(*cpus[:position], cpu, *cpus[position + 1 :])),)
    return result


def _repacked(scenario: Scenario, seats: Mapping[_Stage, InstanceKey], units: int) -> dict[_Stage, InstanceKey]:
    """The same stages on all but the last of their CPUs, or nothing if they do not fit."""
    stages, by_size = list(seats), defaultdict(list)
    for index, (name, _) in enumerate(stages):
        by_size[scenario.request[name].size].append(index)
    waiting = Waiting(by_size, snug=True)
    moved = {stages[index]: cpu for cpu in sorted(set(seats.values()))[:-1] for index in waiting.fill(units)}
    return moved if len(moved) == len(stages) else {}
