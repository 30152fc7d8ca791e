"""A `HOST:PORT` from the command line."""

import re
from typing import NamedTuple

from chainsteer.errors import InputError


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str, flag: str) -> Address:
    """Read `HOST:PORT`, `[IPV6]:PORT`, or a port alone, which is on loopback."""
    found = re.fullmatch(r"(?:(?:\[([0-9A-Za-z:.%]+)\]|([0-9A-Za-z._-]*)):)?([0-9]{1,5})", text)
    if not found or not 0 < int(found[3]) < 65536:
        raise InputError(f"{flag}: expected HOST:PORT, such as 127.0.0.1:6653 or [::1]:6653, found {text!r}")
    host = found[1] or found[2] or "127.0.0.1"
    try:
        host.encode("idna")  # as every socket call will
    except UnicodeError:
        raise InputError(f"{flag}: {host!r} is not a host name: each part between dots needs 1 to 63 letters") from None
    return Address(host, int(found[3]))
