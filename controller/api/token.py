"""The token that allows uploads."""

import socket
from ipaddress import ip_address
from pathlib import Path

from chainsteer.files.text import read_text
from controller.api.address import Address


def read_token(path: Path) -> str:
    """The token in a file. No error shows any of it."""
    text = read_text(path)
    token = text.content.strip()
    if not (token and token.isascii() and token.isprintable() and " " not in token):
        raise text.error("expected one word of ASCII characters. Make a token with `openssl rand -hex 32`")
    return token


def is_loopback(address: Address) -> bool:
    """Whether a token may be sent to this address without TLS."""
    try:
        found = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
    except OSError:
        return False
    return all(ip_address(place[0]).is_loopback for *_, place in found)
