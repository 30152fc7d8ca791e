"""Reading this host's Open vSwitch and network devices, with `ovs-vsctl`, `ovs-ofctl` and `ip`. It changes nothing."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from functools import cache
from ipaddress import ip_address
from typing import Any

from chainsteer.errors import MachineError
from controller.compiler.cookies import is_ours
from controller.host.model import FarEnd, Interface, LocalBridge, SwitchHost, Underlay

_SECONDS = 60
_UNUSED_VLANS_FROM = 4094
_TABLES = ("Open_vSwitch", "Bridge", "Port", "Interface", "Controller")
# Beside the outer IP header: the inner Ethernet header, and UDP with VXLAN or Geneve, or GRE with a key.
_TUNNEL_BYTES = {"geneve": 30, "vxlan": 30, "gre": 22, "ip6gre": 22}
_IP_HEADER_BYTES = {4: 20, 6: 40}

_Row = Mapping[str, Any]


def run(*command: str) -> str:
    """Run a program and return its output, or raise `MachineError`."""
    program = shutil.which(command[0], path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"]))
    if program is None:
        raise MachineError(f"{command[0]} is not installed. Run this on the host of the switches.")
    try:
        done = subprocess.run(
            [program, *command[1:]], capture_output=True, text=True, errors="replace", timeout=_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise MachineError(f"{command[0]} got no answer in {_SECONDS} s. Is ovs-vswitchd running?") from None
    if done.returncode:
        raise MachineError(done.stderr.strip() or f"{command[0]} ended with status {done.returncode}")
    return done.stdout


def inspect_host() -> SwitchHost:
    """All the bridges of this host, as they are now."""
    try:
        output = run("ovs-vsctl", "--format=json", *(word for table in _TABLES for word in ("--", "list", table)))
    except MachineError as error:
        raise MachineError(f"cannot read Open vSwitch: {error}\nThat needs its daemons, and usually root.") from None
    settings, bridges, *others = map(_rows, output.splitlines())
    by_uuid = {row["_uuid"]: row for rows in others for row in rows}
    devices = _Devices()
    limit = next((row["other_config"].get("vlan-limit", "") for row in settings), "")
    found = (_bridge(row, by_uuid, devices) for row in sorted(bridges, key=lambda row: str(row["name"])))
    return SwitchHost(tuple(found), int(limit) if limit.isdigit() else 1)


def _rows(table: str) -> list[_Row]:
    data = json.loads(table)
    return [dict(zip(data["headings"], map(_value, row), strict=True)) for row in data["data"]]


def _value(cell: Any) -> Any:
    """Unwrap a value of the database. An optional one that is absent is an empty list."""
    match cell:
        case ["set", items]:
            return [_value(item) for item in items]
        case ["map", pairs]:
            return {key: _value(value) for key, value in pairs}
        case ["uuid", text]:
            return text
    return cell


def _members(value: Any) -> list[Any]:
    """The database gives a set of one as that member."""
    return value if isinstance(value, list) else [value]


def _optional(*command: str) -> str:
    """A program's output, or nothing if it fails: what it would have told is then not checked."""
    try:
        return run(*command)
    except MachineError:
        return ""


def _bridge(row: _Row, by_uuid: Mapping[str, _Row], devices: "_Devices") -> LocalBridge:
    name, protocols = row["name"], _members(row["protocols"])

    def ask(command: str) -> str:
        return _optional(
            "ovs-ofctl", "-O", "OpenFlow10,OpenFlow13,OpenFlow15", "--no-names", "--no-stats", command, name
        )

    rules = [line.strip() for line in ask("dump-flows").splitlines()]
    ours = tuple(rule for rule in rules if (m := re.match(r"cookie=(\w+)", rule)) and is_ours(int(m[1], 16)))
    is_secure = row["fail_mode"] == "secure"
    built_in = () if is_secure else ("priority=0 actions=NORMAL",)
    configs = dict(re.findall(r"^ *(\d+)\(.*\n +config: +(.*)", ask("dump-ports-desc"), re.MULTILINE))
    learned = _learned_macs(name)
    interfaces = tuple(
        _interface(port, by_uuid[uuid], devices, configs, learned)
        for port in (by_uuid[uuid] for uuid in _members(row["ports"]))
        for uuid in _members(port["interfaces"])
    )
    modes = [by_uuid[uuid]["connection_mode"] for uuid in _members(row["controller"])]
    in_band = row["other_config"].get("disable-in-band") != "true" and set(map(str, modes)) != {"out-of-band"}
    return LocalBridge(
        name,
        int(row["datapath_id"], 16) if row["datapath_id"] else None,
        tuple(sorted(interfaces, key=lambda each: (each.number or 0, each.name))),
        description=row["other_config"].get("dp-desc", ""),
        is_secure=is_secure,
        has_controller=bool(modes),
        has_in_band_control=in_band,
        spanning_tree=tuple(kind for kind in ("stp", "rstp") if row[f"{kind}_enable"]),
        speaks_openflow13=not protocols or "OpenFlow13" in protocols,
        fragment_mode=ask("get-frags").strip() or "normal",
        our_rules=ours,
        has_other_rules=bool(set(rules).difference(ours, built_in)),
        carries_host_traffic=any(each.kind == "internal" and devices.has_address(each.name) for each in interfaces),
    )


def _learned_macs(bridge: str) -> dict[str, list[str]]:
    """By port number, the MACs that the bridge has seen while it worked as a learning switch."""
    learned: dict[str, list[str]] = {}
    for port, mac in re.findall(
        r"^ *(\d+) +\d+ +([0-9a-f:]{17})", _optional("ovs-appctl", "fdb/show", bridge), re.MULTILINE
    ):
        learned.setdefault(port, []).append(mac)
    return learned


def _interface(
    port: _Row, row: _Row, devices: "_Devices", configs: Mapping[str, str], learned: Mapping[str, list[str]]
) -> Interface:
    name, kind, number = row["name"], row["type"] or "system", row["ofport"]
    config, seen = configs.get(str(number), ""), learned.get(str(number), [])
    peer, far_end = devices.far_end(name) if kind == "system" else (row["options"].get("peer"), FarEnd())
    mac = row["external_ids"].get("attached-mac") or far_end.mac or (seen[0] if len(seen) == 1 else None)
    return Interface(
        name,
        number if number and number > 0 else None,
        kind,
        bond=port["name"] if len(_members(port["interfaces"])) > 1 else None,
        mac=int((row["mac_in_use"] or "0").replace(":", ""), 16),
        mtu=row["mtu"] or None,
        error=row["error"] or None,
        is_up="down" not in (row["admin_state"], row["link_state"]),
        blocked=tuple(word for flag, word in (("NO_FWD", "forward"), ("NO_RECV", "receive")) if flag in config),
        access_vlan=port["tag"] or None,
        adds_second_tag=port["vlan_mode"] == "dot1q-tunnel",
        gets_floods=port["vlan_mode"] != "trunk" or min(_members(port["trunks"]), default=0) < _UNUSED_VLANS_FROM,
        bfd=row["bfd"],
        peer=peer,
        far_end=far_end._replace(mac=mac),
        underlay=devices.underlay(kind, row["options"].get("remote_ip", "")) if kind in _TUNNEL_BYTES else None,
    )


def _ip(*words: str) -> list[_Row]:
    return list(json.loads(_optional("ip", "-json", *words) or "[]"))


class _Devices:
    """The network devices of this host, and of the named namespaces that its cables lead into."""

    def __init__(self) -> None:
        self._in = cache(lambda namespace: {device["ifindex"]: device for device in _ip("-n", namespace, "address")})
        self._own = {device["ifname"]: device for device in _ip("address")}
        self._namespaces = {entry["id"]: entry["name"] for entry in _ip("netns", "list") if "id" in entry}

    def has_address(self, name: str) -> bool:
        return any(_addresses(self._own.get(name, {})))

    def far_end(self, name: str) -> tuple[str | None, FarEnd]:
        """The peer's name if that is in our own namespace, and otherwise what can be seen of it."""
        device = self._own.get(name, {})
        namespace = self._namespaces.get(device.get("link_netnsid"))
        if namespace and (far := self._in(namespace).get(device.get("link_index"))):
            return None, FarEnd(namespace, far["ifname"], far.get("address"), tuple(_addresses(far)))
        far = self._own.get(device.get("link"), {})
        # A VLAN device has a `link` too, but only the two ends of a pair name each other.
        if far.get("link") == name:
            return far["ifname"], FarEnd(None, far["ifname"], far.get("address"), tuple(_addresses(far)))
        return None, FarEnd()

    def underlay(self, kind: str, remote: str) -> Underlay | None:
        try:
            address = ip_address(remote)
        except ValueError:  # `flow`: each packet names its own
            return None
        for route in _ip("route", "get", str(address)):
            limits = [metric["mtu"] for metric in route.get("metrics", ()) if "mtu" in metric]
            if device := self._own.get(route.get("dev")):
                overhead = _TUNNEL_BYTES[kind] + _IP_HEADER_BYTES[address.version]
                return Underlay(device["ifname"], min([device["mtu"], *limits]), overhead)
        return None


def _addresses(device: _Row) -> Iterator[Any]:
    return (ip_address(entry["local"]) for entry in device.get("addr_info", ()) if entry.get("scope") == "global")
