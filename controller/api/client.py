"""Asking a running controller for its status, and laying that out for a person."""

import http.client
import json
import time
from collections.abc import Iterator, Mapping
from typing import Any

from chainsteer.console import note, plain, say, say_table
from chainsteer.errors import ChainsteerError
from controller.api.address import Address

_POLL_SECONDS = 0.05
_QUIET_SECONDS = 5  # a wait that is longer says what it is waiting for
_HEALTHY_SHARE = 0.95  # an instance that returns fewer of its packets gets a remark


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
    say(plain(f"{plan['file']} (sha256 {plan['sha256'][:12]}, loaded {plan['loaded_at']}) is {status['state']}."))
    if reload and not reload["ok"]:
        say(f"The reload at {reload['at']} was refused:\n{reload['error']}")
    say()
    say_table(
        ("switch", "dpid", "state", "rules", "problems"),
        (
            (
                s["node"] or "?",
                s["dpid"],
                s["state"],
                "?" if s["rules"] is None else s["rules"],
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
        yield chain["request"], chain["state"], "forward", _packets(forward), chain["cause"] or _greatest_loss(forward)
        yield "", "", "reply", _packets(reply), _greatest_loss(reply)


def _packets(lane: Mapping[str, Any]) -> str:
    stages = (f"{stage['instance']} {stage['in']}/{stage['out']}" for stage in lane["stages"])
    return " > ".join((str(lane["entered"]), *stages, str(lane["delivered"])))


def _greatest_loss(lane: Mapping[str, Any]) -> str:
    """Name the instance that loses the most packets. A few may simply be on their way through it."""
    losing = [stage for stage in lane["stages"] if stage["out"] < _HEALTHY_SHARE * stage["in"]]
    if not losing:
        return ""
    stage = max(losing, key=lambda stage: stage["in"] - stage["out"])
    return f"{stage['in'] - stage['out']} of {stage['in']} vanished in {stage['instance']}"


def _get(address: Address, path: str) -> bytes:
    connection = http.client.HTTPConnection(address.host, address.port, timeout=10)
    try:
        connection.request("GET", path)
        return connection.getresponse().read()
    finally:
        connection.close()
