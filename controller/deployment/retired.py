"""The instances that the plan no longer uses, and when each can be switched off."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from controller.compiler.cookies import SHARED
from controller.compiler.program import Program
from controller.deployment.ports import ResolvedPorts
from controller.deployment.switch import SwitchState
from controller.rules.groups import output_ports
from controller.updates.model import NextSteps

_SwitchPort = tuple[int, int]  # a dpid and a port number


class OldInstance(NamedTuple):
    name: str
    in_use: bool
    """Old chains may still send packets to it."""
    seconds_left: float | None = None
    """The longest that they will, where that is known. It is not while they stand in for a chain that cannot start."""


class RetiredInstances:
    """Remembers the ports of such instances, since the next inventory need not list them."""

    def __init__(self) -> None:
        self._names: dict[_SwitchPort, str] = {}

    def __bool__(self) -> bool:
        return bool(self._names)

    def remember(self, old: Program, ports: Mapping[str, ResolvedPorts], new: Program) -> None:
        """Note the instances that a new plan leaves out. `ports` are those of the old plan."""
        if gone := old.plan.instance.keys() - new.plan.instance.keys():
            self._names |= {place: name for place, name, _ in _instance_ports(old, ports) if name in gone}

    def report(
        self,
        program: Program,
        ports: Mapping[str, ResolvedPorts],
        switches: Mapping[int, SwitchState],
        steps: NextSteps,
        drain: float,
        now: float,
    ) -> list[OldInstance]:
        """Those that it remembers, and any other instance of the inventory that old rules lead to."""
        listed = list(_instance_ports(program, ports))
        for place, _, is_spare in listed:
            if not is_spare:  # it is in use again, perhaps under another name
                self._names.pop(place, None)
        names = {place: name for place, name, is_spare in listed if is_spare} | self._names
        wanted = {lane.cookie for lane in program.all_lanes()} | {SHARED} if names else set()
        ends: dict[str, list[float | None]] = {name: [] for name in self._names.values()}
        for (dpid, _), name in self._names.items():
            if dpid not in switches or switches[dpid].rules is None:
                ends[name].append(None)
        for dpid in {dpid for dpid, _ in names} & switches.keys():
            old = switches[dpid].cookies() - wanted
            for rule in (rule for rule in switches[dpid].rules or () if rule.cookie in old) if old else ():
                since = steps.lingering.get(rule.cookie, steps.idle_since.get(rule.cookie))
                for port in (rule.port, *output_ports(rule.actions, {})):
                    if isinstance(port, int) and (dpid, port) in names:
                        self._names[dpid, port] = name = names[dpid, port]
                        ends.setdefault(name, []).append(None if since is None else since + drain)
        return [_old_instance(name, times, now) for name, times in sorted(ends.items())]


def _old_instance(name: str, ends: list[float | None], now: float) -> OldInstance:
    known = [end for end in ends if end is not None]
    seconds = max([0, *(end - now for end in known)]) if len(known) == len(ends) else None
    return OldInstance(name, bool(ends), seconds)


def _instance_ports(program: Program, ports: Mapping[str, ResolvedPorts]) -> Iterator[tuple[_SwitchPort, str, bool]]:
    """Each instance port that a switch has, with the instance's id, and whether the plan leaves it spare."""
    for node, resolved in ports.items():
        for port, number in resolved.numbers.items():
            use = program.ports[node][port]
            if use.place[0] == "instances":
                yield (program.inventory.switches[node].dpid, number), str(use.place[1]), use.spare
