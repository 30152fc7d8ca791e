"""Keeping the plan and the inventory in etcd, through its HTTP gateway.

PREFIX/plan, PREFIX/inventory   the two texts, each compressed with gzip if it is large
PREFIX/leader                   the leader's name, for as long as its lease lasts
PREFIX/generation               the number of the last election
"""

import gzip
import os
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from chainsteer.errors import InputError, MachineError, Problem
from chainsteer.files.text import Text, decode
from chainsteer.limits import FILE_BYTES

TEXT_KEYS = ("plan", "inventory")
_COMPRESS_FROM_BYTES = 100_000  # etcd takes 1.5 MiB in one request, unless it is set to more
_GZIP = b"\x1f\x8b"


class EtcdError(MachineError):
    """etcd cannot be reached, or has refused a request."""


class Member(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


class Value(NamedTuple):
    """A key's value, the revision at which it was last written, and its lease. All are 0 or empty if it is absent."""

    data: bytes = b""
    revision: int = 0
    lease: int = 0


class Etcd:
    """A connection for one thread. After a failure, it tries the next member of the cluster."""

    def __init__(self, urls: str, seconds: float) -> None:
        self.members, self.prefix = _parse_urls(urls)
        try:
            from etcd3gw.client import Etcd3Client
        except ImportError as error:
            raise MachineError(f"--etcd needs a client library ({error}). Install it: pip install etcd3gw") from None
        # The variables are those of etcdctl.
        authority, key, certificate = (os.environ.get(f"ETCDCTL_{name}") or None for name in ("CACERT", "KEY", "CERT"))
        self._clients = [
            Etcd3Client(host, port, scheme, authority, key, certificate, timeout=seconds, api_path="/v3/")
            for scheme, host, port in self.members
        ]
        for client in self._clients:
            client.session.trust_env = False  # a proxy that is set for the web has no part in an election
        self._current = 0

    def call(self, path: str, request: Mapping[str, Any]) -> Any:
        """Make one request of the version 3 API."""
        from etcd3gw.exceptions import Etcd3Exception

        client, member = self._clients[self._current], self.members[self._current]
        try:
            return client.post(client.get_url(path), json=request)
        except (Etcd3Exception, OSError, ValueError) as error:
            self._current = (self._current + 1) % len(self._clients)
            raise EtcdError(f"etcd at {member} {_cause(error)}") from None

    def get(self, keys: Iterable[str], *, without_data: Iterable[str] = ()) -> list[Value]:
        """Read keys at one moment, followed by those of which only the revision is wanted."""
        ranges = [{"key": self._key(key)} for key in keys]
        wanted = [*ranges, *({"key": self._key(key), "keys_only": True} for key in without_data)]
        answer = self.call("/kv/txn", {"success": [{"request_range": one} for one in wanted]})
        found = [(response["response_range"].get("kvs") or [{}])[0] for response in answer["responses"]]
        return [
            Value(b64decode(v.get("value", "")), int(v.get("mod_revision", 0)), int(v.get("lease", 0))) for v in found
        ]

    def put(self, values: Mapping[str, Value]) -> int | None:
        """Write all these keys if each still has its `revision`. Return the new revision, or `None` if one has not."""
        compare = [{"key": self._key(k), "target": "MOD", "mod_revision": v.revision} for k, v in values.items()]
        puts = [{"key": self._key(k), "value": b64encode(v.data).decode(), "lease": v.lease} for k, v in values.items()]
        answer = self.call("/kv/txn", {"compare": compare, "success": [{"request_put": put} for put in puts]})
        return int(answer["header"]["revision"]) if answer.get("succeeded") else None

    def _key(self, name: str) -> str:
        return b64encode(f"{self.prefix}/{name}".encode()).decode()


class EtcdStore:
    """The two texts in etcd. It replaces them only if it has seen their latest `revisions`."""

    def __init__(self, etcd: Etcd) -> None:
        self._etcd = etcd
        self.names = f"etcd:{etcd.prefix}/plan", f"etcd:{etcd.prefix}/inventory"
        self.revisions = 0, 0

    def changes(self) -> tuple[Text, Text] | None:
        """The stored texts, if they have been written since the last call and there is a plan."""
        if tuple(value.revision for value in self._etcd.get((), without_data=TEXT_KEYS)) == self.revisions:
            return None
        plan, inventory = self._etcd.get(TEXT_KEYS)
        self.revisions = plan.revision, inventory.revision
        return (_text(plan.data, self.names[0]), _text(inventory.data, self.names[1])) if plan.revision else None

    def save(self, old: tuple[Text, Text], plan: Text | None, inventory: Text | None) -> bool:
        """Store the pair, with those of `old` for a text that is not given. False if another write came first."""
        texts = zip(TEXT_KEYS, (plan or old[0], inventory or old[1]), self.revisions, strict=True)
        revision = self._etcd.put({key: Value(_stored(text), seen) for key, text, seen in texts})
        if revision is not None:
            self.revisions = revision, revision
        return revision is not None


def _stored(text: Text) -> bytes:
    data = text.content.encode()
    return gzip.compress(data, compresslevel=6) if len(data) > _COMPRESS_FROM_BYTES else data


def _text(data: bytes, name: str) -> Text:
    if data.startswith(_GZIP):
        unpacker = zlib.decompressobj(wbits=31)  # 31 selects the gzip format
        try:
            data = unpacker.decompress(data, FILE_BYTES)
        except zlib.error:
            data = b""
        if not unpacker.eof:
            raise InputError(Problem("this value starts like gzip, but is damaged or too large", name))
    return decode(data, name)


def _parse_urls(urls: str) -> tuple[list[Member], str]:
    """The members in a list of URLs, and the prefix of our keys, which is their path."""
    members, prefixes = [], set()
    for url in urls.split(","):
        try:
            parts = urlsplit(url.strip() if "://" in url else f"http://{url.strip()}")
            port = parts.port or 2379
        except ValueError:
            parts, port = urlsplit(""), 0
        if "@" in url:
            raise InputError(
                "--etcd: a URL cannot hold a password. Use a client certificate: ETCDCTL_CERT, ETCDCTL_KEY"
            )
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise InputError(f"--etcd: expected a URL such as http://127.0.0.1:2379, found {url!r}")
        members.append(Member(parts.scheme, parts.hostname, port))
        prefixes.add(parts.path.rstrip("/"))
    if len(prefixes := prefixes - {""}) > 1:
        raise InputError("--etcd: the URLs have different paths. The path is the prefix of the keys, so give only one")
    return members, prefixes.pop() if prefixes else "/chainsteer"


def _cause(error: Exception) -> str:
    detail = str(getattr(error, "detail_text", None) or error)
    if "too large" in detail or "larger than max" in detail:
        return "refused the plan as too large: raise its --max-request-bytes"
    if "SSL" in detail:
        return "failed the TLS handshake: check ETCDCTL_CACERT, ETCDCTL_CERT and ETCDCTL_KEY"
    return "does not answer" if "Connection" in type(error).__name__ else f"refused a request: {detail[:200].strip()}"
