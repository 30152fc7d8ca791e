"""A scenario's VNF types and its existing instances, checked against the network."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from chainsteer.files.document import Document, Place
from chainsteer.files.scalars import is_null, shown
from chainsteer.limits import LARGEST_NUMBER
from chainsteer.names import DeclaredNames, Names
from chainsteer.wording import counted
from placement.formats.entries import InstanceEntry, VnfTypes
from placement.model.scenario import Instance, Request, Vnf
from topologies.loading.resolve import ResolvedNetwork


def read_vnfs(document: Document, root: Place, resolved: ResolvedNetwork | None) -> dict[str, Vnf] | None:
    """Read the `vnfs` of the scenario at `root`. None means that it lists none, so that any name is a type."""
    entry = document.check(VnfTypes, root, resolved and resolved.units)
    if entry is None or entry.vnfs is None:
        return None
    declared, vnfs = DeclaredNames(document, "VNF type"), {}
    for name, given in entry.vnfs.items():
        place, values = (*root, "vnfs", name), dict(given)
        if given.nodes and resolved:
            nodes = (_known(document, (*place, "nodes"), resolved.names, "node", node) for node in given.nodes)
            values["nodes"] = tuple(dict.fromkeys(nodes))
        if declared.add(name, place):
            vnfs[name] = Vnf(**values)
    return vnfs


def check_chains(document: Document, place: Place, vnfs: Mapping[str, Vnf], requests: Sequence[Request]) -> None:
    """Report the requests, which are given at `place`, that their VNF types cannot serve."""
    rewriting = {name for name, vnf in vnfs.items() if vnf.nat or vnf.mode == "proxy"}
    growing = {name: vnf.scale for name, vnf in vnfs.items() if vnf.scale > 1}
    if not rewriting and not growing:
        return
    for index, request in enumerate(requests):
        cause = None
        if not request.symmetric and (both_ways := [name for name in request.chain if name in rewriting]):
            cause = f"its replies must pass {both_ways[0]!r}, which is a NAT or a proxy. Remove `symmetric: false`"
        elif request.size * math.prod(growing.get(name, 1) for name in request.chain) > LARGEST_NUMBER:
            cause = f"`scale` makes it larger than {LARGEST_NUMBER:,} units. Use a larger unit"
        if cause:
            document.add(document.problem((*place, index), f"request {request.name!r}: {cause}"))


def read_instances(
    document: Document,
    root: Place,
    resolved: ResolvedNetwork | None,
    vnfs: Mapping[str, Vnf] | None,
    requests: Sequence[Request],
) -> tuple[Instance, ...]:
    """Read the existing `instances` of the scenario at `root`."""
    place = (*root, "instances")
    given = document.at(place)
    if is_null(given):
        return ()
    if not isinstance(given, list | tuple):
        document.report(
            place, f"expected a list, such as [{{id: fw-1, node: lyon, vnf: firewall}}], found {shown(given)}"
        )
        return ()
    types = Names({vnf for request in requests for vnf in request.chain} if vnfs is None else vnfs)
    declared, instances = DeclaredNames(document, "instance"), {}
    for here in ((*place, index) for index in range(len(given))):
        entry = document.check(InstanceEntry, here)
        if entry is None or resolved is None or not declared.add(entry.id, here):
            continue
        node = _known(document, (*here, "node"), resolved.names, "node", entry.node)
        if vnfs is not None:
            _known(document, (*here, "vnf"), types, "VNF type", entry.vnf)
        elif types.find(entry.vnf) is None:
            document.warn(
                f"instance {entry.id!r} is of no use: the chains have {types.unknown('VNF type', entry.vnf)}", here
            )
        if node in resolved.network.node:
            instances[here] = Instance(entry.id, node, types.find(entry.vnf) or entry.vnf)
    if resolved:
        _check_room(document, instances, resolved, vnfs or {})
    return tuple(instances.values())


def _check_room(
    document: Document, instances: Mapping[Place, Instance], resolved: ResolvedNetwork, vnfs: Mapping[str, Vnf]
) -> None:
    """Report the first existing instance that overfills a node, and the first that is one too many of its type."""
    cpus: Counter[str] = Counter()
    count: Counter[str] = Counter()
    for place, instance in instances.items():
        vnf, node = vnfs.get(instance.vnf) or Vnf(), resolved.network.node[instance.node]
        cpus[node.name] += vnf.cpus
        count[instance.vnf] += 1
        if cpus[node.name] - vnf.cpus <= node.cpus < cpus[node.name]:
            taken = f"with it, the instances on {node.name!r} take {counted(cpus[node.name], 'CPU')}"
            document.report(place, f"{taken}, but the node has {node.cpus:,}. Raise the node's `cpus`")
        if count[instance.vnf] - 1 == vnf.max_instances:
            document.report(
                place, f"{instance.vnf!r} has max_instances {vnf.max_instances}, and this is one more. Raise it"
            )


def _known(document: Document, place: Place, names: Names, kind: str, reference: str) -> str:
    name = names.find(reference)
    if name is None:
        document.report(place, names.unknown(kind, reference))
    return name or reference
