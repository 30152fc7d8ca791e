"""The last step of a search: use fewer instances at the same cost, which the kernels have no reason to prefer."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from placement.model.limits import instance_units
from placement.model.scenario import Scenario
from placement.model.sizes import stage_sizes
from placement.solvers.interface import InstanceKey, Routes
from placement.solvers.search.packing.greedy import UnpackedStages


class _RouteStage(NamedTuple):
    request: str
    route: int
    position: int
    size: int


def consolidated(scenario: Scenario, routes: Routes, pinned: Routes) -> Routes:
    """Repack each node's stages of a type wherever that saves an instance. Those of pinned routes stay as they are."""
    kept = {key for parts in pinned.values() for route in parts for key in route.instances}
    groups: dict[tuple[str, str], dict[_RouteStage, InstanceKey]] = defaultdict(dict)
    for name, parts in routes.items():
        request = scenario.request[name]
        for index, route in enumerate(parts):
            stages = zip(request.chain, route.instances, stage_sizes(scenario, request, route.size), strict=True)
            for position, (vnf, key, size) in enumerate(stages):
                if key not in kept:
                    groups[key[0], vnf][_RouteStage(name, index, position, size)] = key
    result = dict(routes)
    for (node, vnf), group in groups.items():
        for stage, key in _repacked(group, instance_units(scenario, vnf, scenario.network.node[node])).items():
            changed = list(result[stage.request])
            instances = list(changed[stage.route].instances)
            instances[stage.position] = key
            changed[stage.route] = replace(changed[stage.route], instances=tuple(instances))
            result[stage.request] = tuple(changed)
    return result


def _repacked(group: Mapping[_RouteStage, InstanceKey], units: int) -> dict[_RouteStage, InstanceKey]:
    """The same stages on all but the last of their instances, or nothing if they do not fit."""
    stages, by_size = list(group), defaultdict(list)
    for index, stage in enumerate(stages):
        by_size[stage.size].append(index)
    unpacked = UnpackedStages(by_size, subset_sum=True)
    moved = {stages[index]: key for key in sorted(set(group.values()))[:-1] for index in unpacked.fill(units)}
    return moved if len(moved) == len(stages) else {}
