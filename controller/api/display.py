"""A status, laid out for a person."""

from collections.abc import Iterator, Mapping
from typing import Any

from chainsteer.console import plain, say, say_table
from chainsteer.wording import counted


def show_status(status: Mapping[str, Any]) -> None:
    """Print the status as two tables: the switches and the chains."""
    plan, reload = status["plan"], status["last_reload"]
    losing = sum(chain["state"] in ("stalled", "lossy") for chain in status["chains"])
    state = status["state"] + (f", but packets vanish in {counted(losing, 'chain')}" if losing else "")
    say(plain(f"{plan['file']} (sha256 {plan['sha256'][:12]}, loaded {plan['loaded_at']}) is {state}."))
    if reload and not reload["ok"]:
        say(f"The reload at {reload['at']} was refused:\n{reload['error']}")
    if cluster := status.get("cluster"):
        role = "leads" if cluster["role"] == "leader" else f"follows {cluster['leader'] or 'no leader'}"
        say(plain(f"This controller ({cluster['name']}) {role}."))
        if not cluster["etcd"]["reachable"]:
            say(plain(f"Traffic flows on, but the plan and the leader cannot change: {cluster['etcd']['error']}."))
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
