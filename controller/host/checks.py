"""What is wrong with a host's bridges for a plan, and the command that repairs each thing."""

import re
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from chainsteer.wording import listed
from controller.compiler.choice.probes import ProbePort, probe_ports
from controller.compiler.lanes import LaneStep
from controller.compiler.program import Program
from controller.deployment.long_names import Identity, may_be_cut, record
from controller.host.model import Interface, LocalBridge, SwitchHost
from controller.inventory.fit import PortUse
from controller.inventory.model import openflow_name
from controller.openflow.ofctl import rule_lines

_MOST_PATCH_PORTS = 63  # Open vSwitch follows them by recursion, and drops the packet at a depth of 64
_USUAL_MTU = 1500
_PROBE_NAME = re.compile("bfd[0-9a-f]{10}[ie]p?")
_OFCTL = ("ovs-ofctl", "-O", "OpenFlow13")


class Finding(NamedTuple):
    text: str
    command: tuple[str, ...] = ()
    risk: str | None = None
    """Why the command must not be run without asking, if so."""
    is_advice: bool = False
    """It may well be as the operator wants, so it is no fault."""


def local_bridges(program: Program, host: SwitchHost) -> dict[str, LocalBridge]:
    """By node, the inventory's switches that are on this host."""
    by_dpid = {bridge.dpid: bridge for bridge in host.bridges}
    return {node: by_dpid[own.dpid] for node, own in program.inventory.switches.items() if own.dpid in by_dpid}


def findings(program: Program, host: SwitchHost) -> list[Finding]:
    """Everything about this host's bridges that stands against the plan."""
    local = local_bridges(program, host)
    found = list(_absent_switches(program, host, local))
    bridges = {node: bridge for node, bridge in local.items() if node in program.rules}
    uses = {
        node: [use for use in program.ports.get(node, {}).values() if not use.spare and use.place[0] != "probes"]
        for node in bridges
    }
    ends = [bridges[node].find(use.port) for node in bridges for use in uses[node] if use.is_endpoint]
    mtu = max((end.mtu for end in ends if end and end.mtu), default=_USUAL_MTU)
    probes = list(probe_ports(program.plan))
    for node, bridge in bridges.items():
        passes = program.inventory.switches[node].passes_other_traffic
        own = [
            *_settings(bridge, passes),
            *(finding for use in uses[node] for finding in _port(use, bridge, host, mtu)),
            *(_flooded_arms(program, node, bridge) if passes or bridge.has_other_rules else ()),
            *_probes([probe for probe in probes if probe.node == node], bridge),
        ]
        found += (finding._replace(text=f"bridge {bridge.name!r}: {finding.text}") for finding in own)
    return [*found, *_vlan_limit(program, host, bridges), *_patch_runs(program, bridges)]


def _absent_switches(program: Program, host: SwitchHost, local: Mapping[str, LocalBridge]) -> Iterator[Finding]:
    absent = [node for node in program.rules if node not in local]
    spare = {bridge.name: bridge for bridge in host.bridges if bridge not in local.values()}
    for node in [node for node in absent if node in spare]:
        absent.remove(node)
        dpid = f"{program.inventory.switches[node].dpid:016x}"
        yield Finding(
            f"bridge {node!r} has the dpid {spare[node].dpid or 0:016x}, but the inventory gives that node {dpid}",
            _set("bridge", node, f"other_config:datapath-id={dpid}"),
            "the inventory may be what is wrong",
        )
    if not local:
        yield Finding(
            "no bridge on this host has a dpid of the inventory. `controller inventory --discover` finds them"
        )
    elif absent:
        yield Finding(f"not on this host, and so not checked: {listed(absent)}", is_advice=True)


def _settings(bridge: LocalBridge, passes: bool) -> Iterator[Finding]:
    name = bridge.name
    cuts_host = "the host has an address on this bridge, and could be cut off" if bridge.carries_host_traffic else None
    shared = "the bridge carries other traffic too" if passes or bridge.has_other_rules else None
    if not bridge.is_secure:
        wipes = "without a controller, that empties its tables" if shared and not bridge.has_controller else None
        text = "its fail mode is standalone, so without a controller it switches packets past every chain"
        yield Finding(text, ("ovs-vsctl", "set-fail-mode", name, "secure"), cuts_host or wipes)
    if bridge.has_in_band_control:
        text = "in-band control is on, and its hidden rules can take packets past a chain"
        yield Finding(text, _set("bridge", name, "other_config:disable-in-band=true"), cuts_host)
    for kind in bridge.spanning_tree:
        loops = shared or (None if bridge.is_secure else "a learning switch needs it against loops")
        text = f"{kind.upper()} is on, and blocks ports without telling the controller"
        yield Finding(text, _set("bridge", name, f"{kind}_enable=false"), loops)
    if not bridge.speaks_openflow13:
        yield Finding("its protocols lack OpenFlow13", ("ovs-vsctl", "add", "bridge", name, "protocols", "OpenFlow13"))
    if bridge.fragment_mode != "normal":
        text = f"its fragment mode is {bridge.fragment_mode}, and the rules are made for normal"
        yield Finding(text, (*_OFCTL, "set-frags", name, "normal"), shared)
    if not bridge.has_controller:
        command = ("ovs-vsctl", "set-controller", name, "tcp:127.0.0.1:6653")
        yield Finding("it has no controller yet", command, "that empties its tables", is_advice=True)


def _port(use: PortUse, bridge: LocalBridge, host: SwitchHost, mtu: int) -> Iterator[Finding]:
    which = f"port {use.port!r} ({use})"
    if (interface := bridge.find(use.port)) is None:
        yield _missing_port(which, use, bridge, host)
        return
    name = interface.name
    if interface.number is None or interface.error:
        yield Finding(f"{which} does not work: {interface.error or 'it has no number'}. Create the device or its peer")
        return
    intended = "someone may have switched it off on purpose"
    if not interface.is_up:
        yield Finding(f"{which} is down, here or at its other end", ("ip", "link", "set", name, "up"), intended)
    for what in interface.blocked:
        command = (*_OFCTL, "mod-port", bridge.name, str(interface.number), what)
        yield Finding(f"{which} is set to no-{what}", command, intended)
    if interface.access_vlan:
        text = (
            f"{which} has tag={interface.access_vlan}, which the plan's rules ignore. Give endpoints a `vlan` instead"
        )
        yield Finding(text, is_advice=True)
    if not use.is_endpoint:
        yield from _mtu(which, interface, host, mtu)
    if may_be_cut(use.port) and (interface.kind != "system" or openflow_name(name) != name):
        yield from _long_name(which, interface, bridge)


def _missing_port(which: str, use: PortUse, bridge: LocalBridge, host: SwitchHost) -> Finding:
    if members := [each.name for each in bridge.interfaces if each.bond == use.port]:
        return Finding(f"{which} is a bond: list its members in the inventory, {listed(members)}")
    risk = "the inventory may be what is wrong"
    if isinstance(use.port, int):
        add = ("ovs-vsctl", "add-port", bridge.name, "DEVICE", "--", "set", "interface", "DEVICE")
        return Finding(f"{which} is missing", (*add, f"ofport_request={use.port}"), "only you know the device")
    if other := next((other for other in host.bridges if other.find(use.port)), None):
        command = ("ovs-vsctl", "del-port", use.port, "--", "add-port", bridge.name, use.port)
        return Finding(f"{which} is missing: it is on bridge {other.name!r}", command, risk)
    return Finding(f"{which} is missing", ("ovs-vsctl", "add-port", bridge.name, use.port), risk)


def _mtu(which: str, interface: Interface, host: SwitchHost, mtu: int) -> Iterator[Finding]:
    """Nothing tells the sender when a switch drops a packet for its size, so TCP stalls."""
    device, has, overhead = interface.underlay or (interface.name, interface.mtu or mtu, 0)
    if has < mtu + overhead:
        is_internal = any((own := bridge.find(device)) and own.kind == "internal" for bridge in host.bridges)
        needed = mtu + overhead
        by_ip = "ip", "link", "set", device, "mtu", str(needed)
        kind = f"is a tunnel over {device!r} that " if overhead else ""
        yield Finding(
            f"{which} {kind}carries {has - overhead} bytes, but endpoints have an MTU of {mtu}",
            _set("interface", device, f"mtu_request={needed}") if is_internal else by_ip,
            "every device on the way to the other end must take that size",
        )


def _long_name(which: str, interface: Interface, bridge: LocalBridge) -> Iterator[Finding]:
    """The controller sees only 15 bytes of a name, so it can be told which port has the whole."""
    rule = record(interface.name, Identity(interface.number, interface.mac), verified=True)
    records = [line for line in bridge.our_rules if f"metadata={rule.match[0][1]:#x}," in line]
    right = f"in_port={interface.number},dl_src={interface.mac.to_bytes(6).hex(':')}"
    alike = sum(openflow_name(other.name) == openflow_name(interface.name) for other in bridge.interfaces)
    if not any(right in line for line in records) and (records or alike > 1):
        text = f"the controller cannot tell {which} from another port with the same first 15 bytes"
        yield Finding(text, (*_OFCTL, "add-flow", bridge.name, *rule_lines(frozenset([rule]))))


def _flooded_arms(program: Program, node: str, bridge: LocalBridge) -> Iterator[Finding]:
    """A router that hears other hosts' ARP can learn another MAC for its next hop, and then misdirect its packets."""
    for use in program.ports.get(node, {}).values():
        is_routed = use.place[0] == "instances" and use.place[1] in program.inventory.instance_macs
        if is_routed and (arm := bridge.find(use.port)) and arm.gets_floods:
            command = (*_set("port", arm.bond or arm.name, "vlan_mode=trunk"), "trunks=4095")
            yield Finding(f"a NORMAL rule would flood other hosts' ARP into port {use.port!r} ({use})", command)


def _probes(probes: list[ProbePort], bridge: LocalBridge) -> Iterator[Finding]:
    by_name = {each.name: each for each in bridge.interfaces}
    retimed: list[str] = []
    for probe in probes:
        own, peer = by_name.get(probe.name), by_name.get(probe.peer)
        if not (
            own
            and peer
            and (own.peer, peer.peer) == (peer.name, own.name)
            and own.bfd.get("enable") == "true"
            and not (own.gets_floods or peer.gets_floods)
        ):
            text = f"request {probe.request!r} lacks the probe port {probe.name!r}, and cannot fail over"
            yield Finding(text, ("ovs-vsctl", *probe.vsctl(bridge.name)))
        elif not probe.timing.items() <= own.bfd.items():
            retimed += ("--", "set", "interface", probe.name, *probe.timing_words())
    if retimed:
        text = "some probe ports have another timing than suits a plan of this size"
        yield Finding(text, ("ovs-vsctl", *retimed), is_advice=True)
    needed = {name for probe in probes for name in (probe.name, probe.peer)}
    if unused := [name for name in by_name if _PROBE_NAME.fullmatch(name) and name not in needed]:
        command = ("ovs-vsctl", *(word for name in unused for word in ("--", "del-port", name)))
        yield Finding(
            "it has probe ports that this plan does not use", command, "the plan in force may", is_advice=True
        )


def _vlan_limit(program: Program, host: SwitchHost, bridges: Mapping[str, LocalBridge]) -> Iterator[Finding]:
    if host.vlan_limit != 1 or not bridges:
        return
    command = _set("open_vswitch", ".", "other_config:vlan-limit=2")
    passes = any(program.inventory.switches[node].passes_other_traffic for node in bridges)
    expected = any(each.adds_second_tag for bridge in bridges.values() for each in bridge.interfaces)
    fate = "count as other traffic and pass no chain" if passes else "are dropped"
    yield Finding(f"vlan-limit is 1, so frames with two VLAN tags {fate}", command, is_advice=not (passes or expected))


def _patch_runs(program: Program, bridges: Mapping[str, LocalBridge]) -> Iterator[Finding]:
    patches = {
        (node, port)
        for node, bridge in bridges.items()
        for each in bridge.interfaces
        if each.kind == "patch"
        for port in (each.name, each.number)
    }

    def is_patch(step: LaneStep) -> bool:
        cables = step.out_port if isinstance(step.out_port, tuple) else (step.out_port,)
        return any((step.node, port) in patches for port in cables)

    longest: dict[str, int] = {}
    for lane in program.all_lanes():
        for are_patches, steps in groupby(lane.spec.steps, is_patch):
            if are_patches and (length := len(list(steps))) > longest.get(lane.spec.request, _MOST_PATCH_PORTS):
                longest[lane.spec.request] = length
    for request, length in longest.items():
        yield Finding(
            f"request {request!r} crosses {length} patch ports in a row, and Open vSwitch drops a packet after "
            f"{_MOST_PATCH_PORTS}. Make one of those links a veth pair",
            ("ip", "link", "add", "NAME", "up", "type", "veth", "peer", "name", "PEER"),
            "the pair must replace two patch ports, on the bridges and in the inventory",
        )


def _set(table: str, row: str, setting: str) -> tuple[str, ...]:
    return "ovs-vsctl", "set", table, row, setting
