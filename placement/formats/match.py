"""A request's `match`: prefixes, protocol and ports."""

import re
from functools import lru_cache
from ipaddress import ip_interface
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from chainsteer.errors import suggestion
from chainsteer.files.fields import Entry
from chainsteer.files.scalars import is_null, parse_number, shown
from placement.model.scenario import PROTOCOLS, Match, PortRange, Prefix

MOST_PORT_RANGES = 256
"""In one list. A switch needs rules for each pair of a source and a destination range."""

_SPELLINGS = PROTOCOLS | {"icmp6": PROTOCOLS["icmpv6"], "ipv6-icmp": PROTOCOLS["icmpv6"]}
_WITH_PORTS = {PROTOCOLS[name] for name in ("tcp", "udp", "sctp")}
_ONLY_IN_VERSION = {PROTOCOLS["icmp"]: 4, PROTOCOLS["icmpv6"]: 6}
_PORTS = re.compile(r"([0-9]{1,9})(?:\s*[-\u2013]\s*([0-9]{1,9}))?")


def _is_any(value: object) -> bool:
    return is_null(value) or (isinstance(value, str) and value.strip().lower() in ("any", "*"))


def _prefix(value: object) -> Prefix | None:
    if _is_any(value):
        return None
    prefix = _parsed_prefix(value.strip()) if isinstance(value, str) and "%" not in value else None
    if prefix is None:
        raise ValueError(f"expected an address or a prefix, such as 10.1.0.0/24, found {shown(value)}")
    return prefix


@lru_cache(maxsize=8192)  # a controller reads much the same plan again and again, and this is most of the work
def _parsed_prefix(text: str) -> Prefix | None:
    try:
        address = ip_interface(text)
    except ValueError:
        return None
    if address.ip != address.network.network_address:
        raise ValueError(f"{shown(text)} has host bits set. Write {address.network}, or {address.ip} for one host")
    return address.network


def _protocol(value: object) -> int | None:
    if _is_any(value):
        return None
    name = value.strip().lower() if isinstance(value, str) else ""
    number = _SPELLINGS.get(name, parse_number(value))
    if isinstance(number, int) and 0 <= number <= 255:
        return number
    raise ValueError(
        f"expected {', '.join(PROTOCOLS)} or a number up to 255, found {shown(value)}.{suggestion(name, PROTOCOLS)}"
    )


def _ports(value: object) -> tuple[PortRange, ...]:
    if _is_any(value):
        return ()
    if not isinstance(value, list | tuple):
        return (_range(value),)
    if not 0 < len(value) <= MOST_PORT_RANGES:
        raise ValueError(f"expected from 1 to {MOST_PORT_RANGES} ports and ranges, found {len(value):,}")
    return tuple(map(_range, value))


def _range(value: object) -> PortRange:
    number = parse_number(value)
    found = _PORTS.fullmatch(value.strip() if number is None and isinstance(value, str) else str(number))
    if not found:
        raise ValueError(
            f"expected a port, a range or a list, such as 443, 8000-8099 or [80, 443], found {shown(value)}"
        )
    first, last = int(found[1]), int(found[2] or found[1])
    if max(first, last) > 65535:
        raise ValueError(f"ports end at 65535, found {shown(value)}")
    if first > last:
        raise ValueError(f"the range {shown(value)} runs backwards. Write {last}-{first}")
    return first, last


_Prefix = Annotated[Prefix | None, PlainValidator(_prefix, json_schema_input_type=str | None)]
_Protocol = Annotated[int | None, PlainValidator(_protocol, json_schema_input_type=str | int | None)]
_Ports = Annotated[
    tuple[PortRange, ...], PlainValidator(_ports, json_schema_input_type=str | int | list[str | int] | None)
]


class MatchEntry(Entry):
    """The packets that belong to a request. A key that is left out takes any value."""

    src: _Prefix = Field(None, description="An IPv4 or IPv6 address or prefix.")
    dst: _Prefix = Field(None, description="An IPv4 or IPv6 address or prefix.")
    protocol: _Protocol = Field(None, description=f"One of {', '.join(PROTOCOLS)}, or a number.")
    src_port: _Ports = Field((), description="A port, a range such as 8000-8099, or a list of both.")
    dst_port: _Ports = Field((), description="A port, a range such as 8000-8099, or a list of both.")

    @model_validator(mode="after")
    def _can_match(self) -> Self:
        versions = {prefix.version for prefix in (self.src, self.dst) if prefix is not None}
        if len(versions) > 1:
            raise ValueError("src and dst mix IPv4 and IPv6. Write a request for each")
        if (self.src_port or self.dst_port) and self.protocol not in _WITH_PORTS:
            raise ValueError("ports need a protocol that has them: tcp, udp or sctp")
        if self.protocol in _ONLY_IN_VERSION and versions - {_ONLY_IN_VERSION[self.protocol]}:
            raise ValueError("IPv4 addresses go with the protocol icmp, and IPv6 addresses with icmpv6")
        return self

    def resolved(self) -> Match:
        """The match as the model has it."""
        return Match.of(self.src, self.dst, self.protocol, self.src_port, self.dst_port)
