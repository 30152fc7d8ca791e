"""Reading an inventory. `fit` checks it against a plan."""

import re
from collections.abc import Callable
from ipaddress import ip_address
from typing import Annotated, Self, TypeVar

from pydantic import PlainValidator, model_validator

from chainsteer.files.document import Document
from chainsteer.files.fields import OR_EMPTY, Entry, Flag, Name
from chainsteer.files.scalars import is_null, shown
from chainsteer.garbage import paused_gc
from chainsteer.names import Names
from controller.inventory.model import UNTAGGED, Address, Endpoint, Ends, Inventory, SwitchConfig
from controller.rules.actions import Port
from placement.formats.entries import Version

_Value = TypeVar("_Value")

_LAST_VLAN = 4094  # 802.1Q reserves 0 and 4095
_LAST_PORT = 0xFEFF  # Open vSwitch reserves the numbers above it
_MAC = re.compile(r"[0-9a-f]{2}([:-]?)[0-9a-f]{2}(\1[0-9a-f]{2}){4}|[0-9a-f]{4}(\.[0-9a-f]{4}){2}")


def _scalar(value: object) -> str:
    return str(value).strip() if isinstance(value, str | int) and not is_null(value) else ""


def _dpid(value: object) -> int:
    digits = re.sub("[:-]", "", _scalar(value).lower().removeprefix("0x"))
    if not re.fullmatch("[0-9a-f]{1,16}", digits):
        raise ValueError(f"expected up to 16 hexadecimal digits, as `ovs-ofctl show` prints them, found {shown(value)}")
    return int(digits, 16)


def _port(value: object) -> Port:
    text = _scalar(value)
    if re.fullmatch(r"[+-]?[0-9.,]+", text):
        if not re.fullmatch("[0-9]{1,9}", text) or not 1 <= int(text) <= _LAST_PORT:
            raise ValueError(f"a port number is a whole number from 1 to {_LAST_PORT}, found {shown(value)}")
        return int(text)
    if not text or not text.isprintable():
        raise ValueError(f"expected a port's number or name, found {shown(value)}")
    return text


def _mac(value: object) -> int:
    text = _scalar(value).lower()
    if not _MAC.fullmatch(text):
        raise ValueError(f"expected a MAC address such as 02:00:00:00:00:01, found {shown(value)}")
    mac = int(re.sub("[:.-]", "", text), 16)
    if mac == 0 or mac >> 40 & 1:  # the multicast bit
        raise ValueError(f"{shown(value)} is not one host's MAC address. Give that of the host or router on the port")
    return mac


def _arms(value: object) -> tuple[Port, ...]:
    ports = value if isinstance(value, list | tuple) else [value]
    if len(ports) not in (1, 2):
        raise ValueError(f"expected two ports, or one for a one-armed instance, found {len(ports)}")
    return tuple(map(_port, ports))


def _gateway(value: object) -> Address:
    text = _scalar(value)
    try:
        address = ip_address(text)
    except ValueError:
        address = None
    if address is None or "%" in text or address.is_multicast or address.is_unspecified:
        raise ValueError(f"expected a router's address with no prefix length, such as 10.1.0.254, found {shown(value)}")
    return address


def _vlan(value: object) -> int:
    text = _scalar(value).lower()
    if text == "untagged":
        return UNTAGGED
    if not re.fullmatch("[0-9]{1,9}", text) or not 1 <= int(text) <= _LAST_VLAN:
        raise ValueError(f"expected a VLAN id from 1 to {_LAST_VLAN}, or untagged, found {shown(value)}")
    return int(text)


def _passes(value: object) -> bool:
    text = _scalar(value).lower()
    if text not in ("drop", "pass"):
        raise ValueError(f"expected drop or pass, found {shown(value)}")
    return text == "pass"


def _one_or_more(read: Callable[[object], _Value], what: str) -> PlainValidator:
    """The annotation for a value or a list of them, which is read as a tuple."""

    def read_all(value: object) -> tuple[_Value, ...]:
        values = value if isinstance(value, list | tuple) else [value]
        if not values:
            raise ValueError(f"expected at least one {what}, found an empty list")
        return tuple(map(read, values))

    return PlainValidator(read_all)


_Port = Annotated[Port, PlainValidator(_port)]
_Cables = Annotated[tuple[Port, ...], _one_or_more(_port, "port")]


class _SwitchEntry(Entry):
    dpid: Annotated[int, PlainValidator(_dpid)]
    links: Annotated[dict[Name, _Cables], OR_EMPTY] = {}  # noqa: RUF012 (pydantic copies defaults)
    other_traffic: Annotated[bool, PlainValidator(_passes)] = False

    def resolved(self) -> SwitchConfig:
        first = {neighbour: ports[0] for neighbour, ports in self.links.items()}
        several = {neighbour: ports for neighbour, ports in self.links.items() if len(ports) > 1}
        return SwitchConfig(self.dpid, first, several, self.other_traffic)


class _InstancePortsEntry(Entry):
    ports: Annotated[tuple[Port, ...], PlainValidator(_arms)]
    macs: Annotated[tuple[int, ...], _one_or_more(_mac, "MAC address")] = ()
    switch: Name | None = None

    @model_validator(mode="after")
    def _has_a_mac_for_each_port(self) -> Self:
        if self.macs and len(self.macs) != len(self.ports):
            raise ValueError(f"expected one MAC for each port, found {len(self.macs)} for {len(self.ports)}")
        return self


class _EndpointEntry(Entry):
    port: _Port
    mac: Annotated[int | None, PlainValidator(_mac)] = None
    lan: Flag = False
    gateway: Annotated[tuple[Address, ...], _one_or_more(_gateway, "address")] = ()
    vlan: Annotated[int | None, PlainValidator(_vlan)] = None

    @model_validator(mode="after")
    def _is_a_host_or_a_lan(self) -> Self:
        if self.mac is None and not self.lan:
            raise ValueError("give the 'mac' of the host or router on this port, or 'lan: true' for several hosts")
        if self.mac is not None and self.lan:
            raise ValueError("a LAN's MACs are learned: remove either 'mac' or 'lan'")
        if self.gateway and not self.lan:
            raise ValueError("'gateway' needs 'lan: true'. With 'mac', every address is answered for")
        return self

    def resolved(self) -> Endpoint:
        return Endpoint(self.port, self.mac, self.gateway, self.vlan)


class _EndsEntry(Entry):
    ingress: _EndpointEntry
    egress: _EndpointEntry


class _InventoryEntry(Entry):
    version: Version = 1
    switches: Annotated[dict[Name, _SwitchEntry], OR_EMPTY]
    instances: Annotated[dict[Name, _InstancePortsEntry], OR_EMPTY] = {}  # noqa: RUF012
    endpoints: Annotated[dict[Name, _EndsEntry], OR_EMPTY] = {}  # noqa: RUF012


def read_inventory(document: Document) -> Inventory:
    """Read the inventory that a document holds."""
    if any(document.at((key,)) is not None for key in ("topology", "scenario")):
        document.stop((), "this is not an inventory. Start one with `python -m controller inventory PLAN`")
    with paused_gc():
        entry = document.check(_InventoryEntry)
    owners: dict[int, str] = {}
    for node, switch in entry.switches.items() if entry else ():
        if (owner := owners.setdefault(switch.dpid, node)) != node:
            message = f"switches {owner!r} and {node!r} have the same dpid, {switch.dpid:016x}. Each needs its own."
            document.add(document.problem(("switches", node, "dpid"), message))
    nodes, placed = Names(entry.switches if entry else ()), {}
    for name, instance in entry.instances.items() if entry else ():
        if instance.switch is not None:
            placed[name] = nodes.find(instance.switch) or ""
            if not placed[name]:
                document.report(("instances", name, "switch"), nodes.unknown("switch", instance.switch))
    document.finish()
    assert entry is not None
    return Inventory(
        {node: switch.resolved() for node, switch in entry.switches.items()},
        {name: instance.ports for name, instance in entry.instances.items()},
        {name: Ends(ends.ingress.resolved(), ends.egress.resolved()) for name, ends in entry.endpoints.items()},
        document.problem,
        {name: instance.macs for name, instance in entry.instances.items() if instance.macs},
        placed,
    )
