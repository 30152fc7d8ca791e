"""Asking a running controller for its status, and laying that out for a person."""

import http.client
import json
import time
from collections.abc import Iterator, Mapping
from typing import Any

from chainsteer.console import note, plain, say, say_table
from chainsteer.errors import ChainsteerError
from chainsteer.wording import counted
from controller.api.address import Address

_POLL_SECONDS = 0.05
_QUIET_SECONDS = 5  # a wait that is longer says what it is waiting for


def fetch_status(address: Address) -> dict[str, Any]:
    """Get `/status`, or raise an error that says what answered instead."""
    try:
        status = json.loads(_get(address, "/status"))
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "strerror", None) or "the answer is not valid HTTP"
        raise ChainsteerError(
            f"no controller answers on {address}: {cause}. Start one with `python -m controller run --http {address}`."
        ) from None
    except ValueError:
        status = None
    if not isinstance(status, dict) or "in_force" not in status:
        raise ChainsteerError(f"what answers on {address} is not this controller. Give its address with --http.")
    return status


def status_in_force(address: Address, seconds: float | None) -> dict[str, Any]:
    """The status once the plan is in force, or when the time is up. The controller need not have started yet."""
    start = time.monotonic()
    told = False
    while seconds is None or time.monotonic() < start + seconds:
        try:
            state = _get(address, "/healthz").decode(errors="replace").strip()
        except (OSError, http.client.HTTPException):
            state = None
        if state == "in force" and (status := fetch_status(address))["in_force"]:
            return status
        if not told and time.monotonic() > start + _QUIET_SECONDS:
            told = True
            note(f"waiting: the plan is {fetch_status(address)['state']}" if state else f"waiting for {address}")
        time.sleep(_POLL_SECONDS)
    return fetch_status(address)


def show_status(status: Mapping[str, Any]) -> None:
    """Print the status as two tables: the switches and the chains."""
    plan, reload = status["plan"], status["last_reload"]
    losing = sum(chain["state"] in ("stalled", "lossy") for chain in status["chains"])
    state = status["state"] + (f", but packets vanish in {counted(losing, 'chain')}" if losing else "")
    say(plain(f"{plan['file']} (sha256 {plan['sha256'][:12]}, loaded {plan['loaded_at']}) is {state}."))
    if reload and not reload["ok"]:
        say(f"The reload at {reload['at']} was refused:\n{reload['error']}")
    say()
    say_table(
        ("switch", "dpid", "state", "rules", "dropped", "problems"),
        (
            (
                s["node"] or "?",
                s["dpid"],
                s["state"],
                "?" if s["rules"] is None else s["rules"],
                ", ".join(f"{count} {cause}" for cause, count in s.get("drops", {}).items() if count),
                "; ".join(s["problems"]),
            )
            for s in status["switches"]
        ),
    )
    say()
    say_table(("request", "state", "way", "packets: entered > instance in/out > delivered", "remark"), _rows(status))


def _rows(status: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    for chain in status["chains"]:
        forward, reply = chain["forward"], chain["reply"]
        cause = chain["cause"] if chain["state"] not in ("stalled", "lossy") else None
        yield chain["request"], chain["state"], "forward", _packets(forward), cause or _remark(forward)
        yield "", "", "reply", _packets(reply), _remark(reply)


def _packets(lane: Mapping[str, Any]) -> str:
    stages = (f"{stage['instance']} {stage['in']}/{stage['out']}" for stage in lane["stages"])
    return " > ".join((str(lane["entered"]), *stages, str(lane["delivered"])))


def _remark(lane: Mapping[str, Any]) -> str:
    return str(lane["loss"]["remark"]) if lane.get("loss") else ""


def _get(address: Address, path: str) -> bytes:
    connection = http.client.HTTPConnection(address.host, address.port, timeout=10)
    try:
        connection.request("GET", path)
        return connection.getresponse().read()
    finally:
        connection.close()
