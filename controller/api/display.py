"""A status, laid out for a person."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from chainsteer.console import plain, say, say_table
from chainsteer.wording import counted, listed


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
    if remarks := list(_other_remarks(status)):
        say("\n".join(("", *map(plain, remarks))))


def _other_remarks(status: Mapping[str, Any]) -> Iterator[str]:
    if rejected := status.get("rejected"):
        yield f"Rejected by the plan, and so not carried: {listed(rejected)}."
    for old in status.get("old_instances", ()):
        when = "once the chains that replace it work" if old["seconds_left"] is None else f"in {old['seconds_left']} s"
        yield f"Instance {old['instance']!r} can be switched off {'now' if old['can_be_switched_off'] else when}."


def _rows(status: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    entries = Counter(chain["request"] for chain in status["chains"])
    parts = Counter(chain["request"] for chain in status["chains"] if not chain.get("standby"))
    for chain in status["chains"]:
        name, state = chain["request"], chain["state"]
        if entries[name] > 1 and chain["active"]:
            state += ", in use"
        name += f" (part {chain['number']}, size {chain['size']})" if parts[name] > 1 else ""
        name += " (standby)" if chain.get("standby") else ""
        forward, reply = chain["forward"], chain["reply"]
        cause = chain["cause"] if chain["state"] not in ("stalled", "lossy") else None
        taps = (
            f"tap {tap['instance']} gets no copies: {tap['fault']}" for tap in chain.get("taps", ()) if tap["fault"]
        )
        yield name, state, "forward", _packets(forward), "; ".join(filter(None, (cause, _remark(forward), *taps)))
        yield "", "", "reply", _packets(reply), _remark(reply)


def _packets(lane: Mapping[str, Any]) -> str:
    stages = (f"{stage['instance']} {stage['in']}/{stage['out']}" for stage in lane["stages"])
    return " > ".join((str(lane["entered"]), *stages, str(lane["delivered"])))


def _remark(lane: Mapping[str, Any]) -> str:
    return str(lane["loss"]["remark"]) if lane.get("loss") else ""
