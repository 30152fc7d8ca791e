"""Asking a running controller for its status, and giving it a new plan."""

import http.client
import json
import ssl
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from chainsteer.console import note
from chainsteer.errors import ChainsteerError, InputError, Problem
from chainsteer.files.text import Text
from controller.api.address import parse_address
from controller.api.token import is_loopback

_POLL_SECONDS = 0.05
_QUIET_SECONDS = 5  # a wait that is longer says what it is waiting for
_ANSWER_SECONDS, _UPLOAD_SECONDS = 10, 120
_NO_ANSWER = (OSError, http.client.HTTPException)


class Client:
    """The controller at `HOST:PORT` or `https://HOST:PORT`. `authority` signed its certificate, or the system's do."""

    def __init__(self, place: str, authority: Path | None = None) -> None:
        self._address = parse_address(place.removeprefix("https://").removeprefix("http://").rstrip("/"), "--http")
        self._context = None
        if authority or place.startswith("https://"):
            try:
                self._context = ssl.create_default_context(cafile=authority)
            except OSError as error:
                raise InputError(
                    f"{authority}: expected the PEM certificate of an authority: {error.strerror}"
                ) from None

    def status(self) -> dict[str, Any]:
        """Get `/status`, or raise an error that says what answered instead."""
        try:
            status = self._json("GET", "/status")[1]
        except _NO_ANSWER as error:
            raise self._no_answer(error) from None
        if "in_force" not in status:
            raise self._stranger()
        return status

    def status_in_force(self, seconds: float | None) -> dict[str, Any]:
        """The status once the plan is in force, or when the time is up. The controller need not have started yet."""
        start = time.monotonic()
        told = False
        while seconds is None or time.monotonic() < start + seconds:
            try:
                state = self._request("GET", "/healthz")[1].decode(errors="replace").strip()
            except ssl.SSLCertVerificationError as error:
                raise self._no_answer(error) from None
            except _NO_ANSWER:
                state = None
            if state == "in force" and (status := self.status())["in_force"]:
                return status
            if not told and time.monotonic() > start + _QUIET_SECONDS:
                told = True
                note(f"waiting: the plan is {self.status()['state']}" if state else f"waiting for {self._address}")
            time.sleep(_POLL_SECONDS)
        return self.status()

    def upload(self, plan: Text | None, inventory: Text | None, token: str, if_match: str | None) -> dict[str, Any]:
        """Replace the plan, the inventory or both. Return the hashes of what is now stored."""
        if not self._context and not is_loopback(self._address):
            raise InputError(f"--http: the token would cross the network in the clear. Use https://{self._address}")
        texts = {name: text for name, text in (("plan", plan), ("inventory", inventory)) if text}
        contents = {name: text.content for name, text in texts.items()}
        path, body = ("config", json.dumps(contents)) if len(texts) > 1 else contents.popitem()
        headers = {"Authorization": f"Bearer {token}"} | ({"If-Match": if_match} if if_match else {})
        try:
            code, answer = self._json("PUT", f"/{path}", body.encode(), headers)
        except _NO_ANSWER as error:
            raise self._no_answer(error) from None
        if code == http.HTTPStatus.ACCEPTED and "sha256" in answer:
            return answer
        if "problems" in answer:  # under the names of the user's own files, not those of the controller's
            names = {name: texts[part].file for part, name in answer["files"].items() if part in texts}
            raise InputError(
                *(Problem(p["message"], names.get(p["file"], p["file"]), p["line"]) for p in answer["problems"])
            )
        if code == http.HTTPStatus.UNAUTHORIZED:
            raise InputError(f"--token-file: the controller on {self._address} has another token.")
        raise ChainsteerError(f"the controller refused: {answer['error']}") if "error" in answer else self._stranger()

    def _json(self, method: str, path: str, *more: Any) -> tuple[int, dict[str, Any]]:
        code, body = self._request(method, path, *more)
        try:
            answer = json.loads(body)
        except ValueError:
            answer = None
        return code, answer if isinstance(answer, dict) else {}

    def _request(
        self, method: str, path: str, body: bytes | None = None, headers: Mapping[str, str] | None = None
    ) -> tuple[int, bytes]:
        seconds = _ANSWER_SECONDS if body is None else _UPLOAD_SECONDS
        connection = (
            http.client.HTTPSConnection(*self._address, timeout=seconds, context=self._context)
            if self._context
            else http.client.HTTPConnection(*self._address, timeout=seconds)
        )
        try:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def _no_answer(self, error: Exception) -> ChainsteerError:
        address = self._address
        if isinstance(error, ssl.SSLCertVerificationError):
            return ChainsteerError(
                f"cannot trust the certificate of {address}: {error.verify_message}. Give its authority with --ca."
            )
        cause = getattr(error, "strerror", None) or "the answer is not valid HTTP"
        way_out = f"Start one with `python -m controller run --http {address}`."
        if not isinstance(error, ConnectionRefusedError) and not self._context:
            way_out += f" If it serves TLS, use --http https://{address}."
        return ChainsteerError(f"no controller answers on {address}: {cause}. {way_out}")

    def _stranger(self) -> ChainsteerError:
        return ChainsteerError(f"what answers on {self._address} is not this controller. Give its address with --http.")
