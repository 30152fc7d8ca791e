"""Reading an inventory. `fit` checks it against a plan."""

import re
from typing import Annotated

from pydantic import PlainValidator

from chainsteer.files.document import Document
from chainsteer.files.fields import OR_EMPTY, Entry, Name
from chainsteer.files.scalars import is_null, shown
from chainsteer.garbage import paused_gc
from controller.inventory.model import Endpoint, Ends, Inventory, SwitchConfig
from controller.rules.actions import Port
from placement.formats.entries import Version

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


_Port = Annotated[Port, PlainValidator(_port)]


class _SwitchEntry(Entry):
    dpid: Annotated[int, PlainValidator(_dpid)]
    links: Annotated[dict[Name, _Port], OR_EMPTY] = {}  # noqa: RUF012 (pydantic copies defaults)


class _InstancePortsEntry(Entry):
    ports: Annotated[tuple[Port, ...], PlainValidator(_arms)]


class _EndpointEntry(Entry):
    port: _Port
    mac: Annotated[int, PlainValidator(_mac)]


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
    document.finish()
    assert entry is not None
    return Inventory(
        {node: SwitchConfig(switch.dpid, switch.links) for node, switch in entry.switches.items()},
        {name: instance.ports for name, instance in entry.instances.items()},
        {
            name: Ends(Endpoint(ends.ingress.port, ends.ingress.mac), Endpoint(ends.egress.port, ends.egress.mac))
            for name, ends in entry.endpoints.items()
        },
        document.problem,
    )
