"""What each HTTP request means. `openapi.yaml` describes the same for clients."""

import hmac
import json
import logging
from collections.abc import Callable, Mapping
from functools import cache
from hashlib import sha256
from http import HTTPStatus
from importlib.resources import files
from typing import Any, NamedTuple, Protocol

import yaml

from chainsteer.errors import InputError, MachineError
from chainsteer.files.text import Text
from controller.inventory.sources import Sources, digest

Texts = tuple[Text, Text]
"""A plan and its inventory."""

_TEXT, _JSON = "text/plain; charset=utf-8", "application/json"
_READ_ONLY = ("/status", "/healthz", "/metrics", "/openapi.json")
_DOCUMENTS = {"/plan": (0,), "/inventory": (1,), "/config": (0, 1)}  # each one's places in `Texts`

log = logging.getLogger("controller")


class Conflict(Exception):
    """What an upload would replace is not what its client expects."""


class StatusSource(Protocol):
    """What the server needs of the running controller."""

    def state(self) -> str: ...

    def status(self) -> dict[str, Any]: ...


class Writable(Protocol):
    """What it needs besides for the write API."""

    names: tuple[str, str]
    """What a problem calls an uploaded plan and inventory."""

    def texts(self) -> Texts: ...

    def replace(self, plan: bytes | None, inventory: bytes | None, expects: Callable[[Texts], bool]) -> Sources: ...


class Answer(NamedTuple):
    code: HTTPStatus
    kind: str
    body: bytes
    headers: Mapping[str, str] = {}


class Refusal(Exception):
    """A request that changes nothing, with the answer that says why."""

    def __init__(self, code: HTTPStatus, error: str, headers: Mapping[str, str] | None = None, **more: object) -> None:
        self.answer = Answer(code, _JSON, json.dumps({"error": error, **more}).encode(), headers or {})


class Routes:
    """The controller over HTTP. Without a `token`, which returns the one in force, nothing is writable."""

    def __init__(self, source: StatusSource, target: Writable, token: Callable[[], str] | None) -> None:
        self._source, self._target, self._token = source, target, token

    def answer(self, method: str, path: str, header: Callable[[str], str | None], body: Callable[[], bytes]) -> Answer:
        """Answer one request. Its `body` is read only once the client has shown the token."""
        try:
            if path in _READ_ONLY:
                _allow(method, "GET", "HEAD")
                return self._report(path)
            if path not in _DOCUMENTS or (self._token is None and method != "PUT"):
                return Answer(
                    HTTPStatus.NOT_FOUND, _TEXT, b"There are /status, /healthz, /metrics and /openapi.json.\n"
                )
            _allow(method, "GET", "HEAD", "PUT")
            self._authorize(header("Authorization") or "")
            return self._put(path, header("If-Match"), body()) if method == "PUT" else self._get(path)
        except Refusal as refusal:
            return refusal.answer

    def _report(self, path: str) -> Answer:
        if path == "/healthz":
            state = self._source.state()
            code = HTTPStatus.SERVICE_UNAVAILABLE if state == "degraded" else HTTPStatus.OK
            return Answer(code, _TEXT, f"{state}\n".encode())
        if path == "/metrics":
            from controller.api.metrics import metrics_text

            return Answer(
                HTTPStatus.OK, "text/plain; version=0.0.4; charset=utf-8", metrics_text(self._source.status())
            )
        return Answer(
            HTTPStatus.OK, _JSON, json.dumps(self._source.status()).encode() if path == "/status" else _openapi()
        )

    def _authorize(self, authorization: str) -> None:
        if self._token is None:
            error = "this controller is read-only: start it with --token-file"
            raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, error, {"Allow": ""})
        try:
            wanted = self._token()
        except InputError as unreadable:
            log.error("no upload is taken: %s", unreadable)
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the controller cannot read its token file") from None
        scheme, _, given = authorization.strip().partition(" ")
        # Hashes have one length, so the time taken does not even tell how long the token is.
        hashes = (sha256(token.encode()).digest() for token in (given.strip(), wanted))
        if not hmac.compare_digest(*hashes) or scheme.lower() != "bearer":
            error = "send the controller's token as `Authorization: Bearer TOKEN`"
            raise Refusal(HTTPStatus.UNAUTHORIZED, error, {"WWW-Authenticate": "Bearer"})

    def _get(self, path: str) -> Answer:
        plan, inventory = texts = self._target.texts()
        headers = {"ETag": f'"{_etag(path, texts)}"'}
        if path == "/config":
            both = json.dumps({"plan": plan.content, "inventory": inventory.content})
            return Answer(HTTPStatus.OK, _JSON, both.encode(), headers)
        return Answer(HTTPStatus.OK, _TEXT, (plan if path == "/plan" else inventory).content.encode(), headers)

    def _put(self, path: str, if_match: str | None, body: bytes) -> Answer:
        tags = {tag.strip().strip('"') for tag in ("*" if if_match is None else if_match).split(",")}
        plan, inventory = _both(body) if path == "/config" else (body, None) if path == "/plan" else (None, body)
        try:
            new = self._target.replace(plan, inventory, lambda old: not tags.isdisjoint(("*", _etag(path, old))))
        except Conflict:
            error = f"{path} has changed since the version in If-Match. Get it again, and repeat your change on that"
            raise Refusal(HTTPStatus.PRECONDITION_FAILED, error) from None
        except InputError as error:
            log.warning("an upload was refused, the old plan stays: %s", error.problems[0])
            problems = [{"message": p.message, "file": p.file, "line": p.line} for p in error.problems]
            names = dict(zip(("plan", "inventory"), self._target.names, strict=True))
            raise Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, str(error), problems=problems, files=names) from None
        except MachineError as error:
            log.error("an upload could not be stored: %s", error)
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"the upload could not be stored: {error}") from None
        texts = new.plan_text, new.inventory_text
        stored = {"sha256": digest(texts[0]), "inventory_sha256": digest(texts[1]), "warnings": new.notes}
        return Answer(HTTPStatus.ACCEPTED, _JSON, json.dumps(stored).encode(), {"ETag": f'"{_etag(path, texts)}"'})


def _allow(method: str, *allowed: str) -> None:
    if method not in allowed:
        raise Refusal(
            HTTPStatus.METHOD_NOT_ALLOWED,
            f"use {allowed[-1] if 'PUT' in allowed else 'GET'}",
            {"Allow": ", ".join(allowed)},
        )


def _etag(path: str, texts: Texts) -> str:
    return "-".join(digest(texts[place]) for place in _DOCUMENTS[path])


def _both(body: bytes) -> tuple[bytes, bytes]:
    """The two texts in the body of `PUT /config`. Each is a string, or the JSON itself."""
    try:
        both = json.loads(body)
        if both.keys() == {"plan", "inventory"}:
            plan, inventory = (v if isinstance(v, str) else json.dumps(v) for v in (both["plan"], both["inventory"]))
            return plan.encode(), inventory.encode()
    except (ValueError, AttributeError, RecursionError):
        pass
    raise Refusal(HTTPStatus.BAD_REQUEST, 'expected JSON of the form {"plan": ..., "inventory": ...}')


@cache
def _openapi() -> bytes:
    return json.dumps(yaml.safe_load(files("controller.api").joinpath("openapi.yaml").read_text("utf-8"))).encode()
