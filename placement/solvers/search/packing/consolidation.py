"""The last step of a search: use fewer instances at the same cost, which the kernels have no reason to prefer."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from placement.model.limits import instance_units, is_shared
from placement.model.scenario import Scenario
from placement.model.sizes import stage_sizes
from placement.solvers.interface import InstanceKey, Route, Routes
from placement.solvers.search.packing.greedy import UnpackedStages


class _RouteStage(NamedTuple):
    request: str
    route: int
    is_standby: bool
    position: int
    size: int


def consolidated(scenario: Scenario, routes: Routes, pinned: Routes) -> Routes:
    """Repack each node's stages of a type wherever that saves an instance.

    Existing instances stay as they are, and so do those of pinned routes and those that a chain may visit only once.
    """
    kept = {
        key for parts in pinned.values() for part in parts for route in part.with_standby for key in route.instances
    }
    kept.update(scenario.instance_at)
    repeated = {vnf for request in scenario.requests for vnf in request.chain if request.chain.count(vnf) > 1}
    types = {vnf for vnf in scenario.vnf_types if is_shared(scenario, vnf)}
    types -= {vnf for vnf in repeated if scenario.vnf(vnf).nat}
    groups: dict[tuple[str, str], dict[_RouteStage, InstanceKey]] = defaultdict(dict)
    for name, parts in routes.items():
        request = scenario.request[name]
        for index, part in enumerate(parts):
            sizes = stage_sizes(scenario, request, part.size)
            for route in part.with_standby:
                for position, (vnf, key, size) in enumerate(zip(request.chain, route.instances, sizes, strict=True)):
                    if key not in kept and vnf in types:
                        groups[key[0], vnf][_RouteStage(name, index, route is not part, position, size)] = key
    result = dict(routes)
    for (node, vnf), group in groups.items():
        units = instance_units(scenario, vnf, scenario.network.node[node])
        for stage, key in _repacked(group, units).items():
            changed = list(result[stage.request])
            changed[stage.route] = _moved(changed[stage.route], stage.is_standby, stage.position, key)
            result[stage.request] = tuple(changed)
    return result


def _moved(route: Route, is_standby: bool, position: int, key: InstanceKey) -> Route:
    if is_standby and route.standby:
        return replace(route, standby=_moved(route.standby, False, position, key))
    return replace(route, instances=(*route.instances[:position], key, *route.instances[position + 1 :]))


def _repacked(group: Mapping[_RouteStage, InstanceKey], units: int) -> dict[_RouteStage, InstanceKey]:
    """The same stages on fewer of their instances, or nothing if they do not fit."""
    stages, keys, by_size = list(group), sorted(set(group.values()))[:-1], defaultdict(list)
    if sum(stage.size for stage in stages) > len(keys) * units:
        return {}
    for index, stage in enumerate(stages):
        by_size[stage.size].append(index)
    unpacked = UnpackedStages(by_size, subset_sum=True)
    moved = {stages[index]: key for key in keys for index in unpacked.fill(units)}
    return moved if len(moved) == len(stages) else {}
