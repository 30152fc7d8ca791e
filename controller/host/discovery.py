"""An inventory filled in from a host's bridges.

Cables and addresses are evidence, and a name is only a hint. So a value that rests on a name or on elimination is
marked as a guess. One that was not found is left empty, and the inventory is refused until someone fills it in.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import yaml

from chainsteer.wording import listed
from controller.host.model import Interface, LocalBridge, SwitchHost
from controller.inventory.fit import used_instances
from placement.model.plan import Instance, Plan
from placement.model.scenario import Prefix

NOT_FOUND, GUESS = "# NOT FOUND", "# GUESS"
_FIRST_ARM_WORDS = {"in", "input", "ingress", "left", "a", "0"}


class _Found(NamedTuple):
    """Some interfaces, and why they are only a guess, if they are."""

    interfaces: Sequence[Interface] = ()
    guess: str = ""


def discovered_inventory(plan: Plan, host: SwitchHost) -> str:
    """An inventory for the plan, in YAML, with a comment on each value that needs a look."""
    site = _Site(plan, host)
    sections = {
        "switches": list(site.switches()),
        "instances": list(site.instances()),
        "endpoints": list(site.endpoints()),
    }
    lines = ["# Read from this host's bridges. Fill in what was not found, and check each guess.", "version: 1"]
    for title, entries in sections.items():
        lines += [f"{title}:{'' if entries else ' {}'}", *(f"  {entry}" for entry in entries)]
    return "\n".join(lines)


class _Site:
    """Gives the lines of the three sections. They must be asked for in order, since each uses up ports."""

    def __init__(self, plan: Plan, host: SwitchHost) -> None:
        self._plan = plan
        self._bridges: dict[str, LocalBridge] = {}
        for node in plan.scenario.network.node:
            exact = [bridge for bridge in host.bridges if node in (bridge.name, bridge.description)]
            alike = exact or [bridge for bridge in host.bridges if _words(bridge.name) - {"br"} == _words(node)]
            if len(alike) == 1 and alike[0] not in self._bridges.values():
                self._bridges[node] = alike[0]
        self._spare = [bridge.name for bridge in host.bridges if bridge not in self._bridges.values()]
        on_bridges = {each.name for bridge in self._bridges.values() for each in bridge.interfaces}
        self._free: defaultdict[str, list[Interface]] = defaultdict(list)
        for node, bridge in self._bridges.items():
            self._free[node] = [e for e in bridge.interfaces if e.name != bridge.name and e.peer not in on_bridges]

    def switches(self) -> Iterator[str]:
        for node, neighbours in self._plan.scenario.network.neighbours.items():
            yield f"{_quoted(node)}:"
            if (bridge := self._bridges.get(node)) and bridge.dpid is not None:
                yield f'  dpid: "{bridge.dpid:016x}"  # bridge {bridge.name!r}'
            else:
                others = f". The other bridges are {listed(self._spare)}" if self._spare else ""
                yield f"  dpid:  {NOT_FOUND}: no bridge here has this name, or has it as its dp-desc{others}"
            yield f"  links:{'' if neighbours else ' {}'}"
            for neighbour in neighbours:
                yield f"    {self._ports_line(_quoted(neighbour), node, self._link(node, neighbour))}"

    def instances(self) -> Iterator[str]:
        used = [self._plan.instance[name] for name in used_instances(self._plan)]
        for instance in used:
            vnf = self._plan.scenario.vnf(instance.vnf)
            neighbours = [other for other in used if other.node == instance.node]
            found = self._arms(instance, 1 if vnf.one_armed or vnf.mode == "tap" else 2, neighbours)
            yield f"{_quoted(instance.id)}:"
            yield f"  {self._ports_line('ports', instance.node, found)}"
            if vnf.mode in ("router", "proxy"):
                yield f"  {_macs_line('macs', found)}"

    def endpoints(self) -> Iterator[str]:
        free = {node: list(interfaces) for node, interfaces in self._free.items()}
        for request in self._plan.scenario.requests:
            if request.name in self._plan.chains_of:
                yield f"{_quoted(request.name)}:"
                ends = (("ingress", request.ingress, request.match.src), ("egress", request.egress, request.match.dst))
                for end, node, prefix in ends:
                    self._free[node] = list(free.get(node, ()))  # endpoints may share a port
                    found = _host_port(self._free[node], prefix)
                    yield from (f"  {end}:", f"    {self._ports_line('port', node, found)}")
                    yield f"    {_macs_line('mac', found)}"

    def _link(self, node: str, neighbour: str) -> _Found:
        if node in self._bridges and neighbour in self._bridges:
            far = {each.name for each in self._bridges[neighbour].interfaces}
            if cables := [each for each in self._bridges[node].interfaces if each.peer in far]:
                return _Found(cables)
        unknown = (each for each in self._free[node] if not each.far_end.namespace)
        return _Found([each for each in unknown if _names(each, neighbour)], "by its name")

    def _arms(self, instance: Instance, count: int, neighbours: Sequence[Instance]) -> _Found:
        """An instance's ports: those named after it, or the two that lead into one namespace."""
        free = self._free[instance.node]
        by_namespace = defaultdict(list)
        for each in free:
            by_namespace[each.far_end.namespace].append(each)
        boxes = [arms for namespace, arms in by_namespace.items() if namespace and len(arms) == 2]
        is_only_one = sum(other.vnf == instance.vnf for other in neighbours) == 1
        for arms, reason in (
            ([each for each in free if _names(each, instance.id.partition("@")[0])], "by their names"),
            ([each for each in free if is_only_one and _names(each, instance.vnf)], "by their names"),
            (boxes[0] if len(boxes) == len(neighbours) == 1 else [], "the only two that lead into one namespace"),
        ):
            if len(arms) == count:
                arms.sort(key=lambda each: _FIRST_ARM_WORDS.isdisjoint(_words(each.name)))
                return _Found(arms, reason + (". Requests enter the first" if count > 1 else ""))
        return _Found()

    def _ports_line(self, key: str, node: str, found: _Found) -> str:
        free = self._free[node] = [each for each in self._free[node] if each not in found.interfaces]
        if not found.interfaces:
            return f"{key}:  {NOT_FOUND}" + (f": perhaps among {listed(each.name for each in free)}" if free else "")
        # The inventory would read a name of digits as a port's number.
        ports = [str(e.number) if re.fullmatch("[-+0-9.,]+", e.name) else _quoted(e.name) for e in found.interfaces]
        return f"{key}: {_value(ports, key == 'ports')}" + (f"  {GUESS}: {found.guess}" if found.guess else "")


def _host_port(free: Sequence[Interface], prefix: Prefix | None) -> _Found:
    inside = [each for each in free if prefix and any(address in prefix for address in each.far_end.addresses)]
    if len(inside) == 1:
        return _Found(inside)
    return _Found(free, "the only port that is left") if len(free) == 1 else _Found()


def _macs_line(key: str, found: _Found) -> str:
    macs = [_quoted(each.far_end.mac) for each in found.interfaces if each.far_end.mac]
    complete = macs and len(macs) == len(found.interfaces)
    return f"{key}: {_value(macs, key == 'macs')}" if complete else f"{key}:  {NOT_FOUND}"


def _value(items: Sequence[str], as_list: bool) -> str:
    return f"[{', '.join(items)}]" if as_list or len(items) > 1 else items[0]


def _names(interface: Interface, name: str) -> bool:
    """Whether a port, its bond or the namespace behind it has all the words of a name."""
    own = (interface.name, interface.bond, interface.far_end.namespace)
    return bool(_words(name)) and any(_words(name) <= _words(each) for each in own if each)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+|\d+", name.casefold()))


def _quoted(name: str) -> str:
    return yaml.dump(name, default_style='"', allow_unicode=name.isprintable(), width=float("inf")).rstrip("\n")
