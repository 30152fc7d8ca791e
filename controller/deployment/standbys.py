"""What the probes say of the chains that have a standby, and of those standbys.

The switches fail over by themselves. The controller only reports it, and damps a chain that keeps failing: new
connections then prefer its standby until it has worked for a while.
"""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.compiler.choice.probes import BFD_PORT, NETWORKS, ProbePort
from controller.compiler.routes import ChainKey
from controller.deployment.ports import ResolvedPorts

START_SECONDS = 10
"""How long a session may take to come up. One that is down sends a packet only once a second."""
FLAPS, FLAP_SECONDS = 3, 60
"""A chain is damped after so many failures in so long, and until it has worked for as long."""

_NO_PORTS = "lacks its probe ports, so it cannot fail over: run `controller doctor --fix` there"
_NOT_THROUGH = (
    f"its probes do not get through: one of its VNFs or links has failed, or drops UDP port {BFD_PORT} between "
    f"{NETWORKS[0]} and {NETWORKS[1]}"
)


class ProbeFault(NamedTuple):
    cause: str
    starting: bool = False
    """The session has never been up, and may yet come up."""


@dataclass
class _Session:
    since: float
    """When its rules came into force or, after that, when it last went up or down."""
    live: bool = False
    has_been_live: bool = False
    failures: list[float] = field(default_factory=list)


class StandbyMonitor:
    """The history of each probed chain."""

    def __init__(self) -> None:
        self.faults: dict[ChainKey, ProbeFault] = {}
        self.damped: frozenset[ChainKey] = frozenset()
        self.due_at = math.inf
        """When the time alone will change one of the two."""
        self._sessions: dict[ChainKey, _Session] = {}

    def observe(
        self,
        probes: Mapping[ChainKey, tuple[ProbePort, ProbePort]],
        ports: Mapping[str, ResolvedPorts],
        installing: Set[ChainKey],
        now: float,
    ) -> None:
        """Take in the ports that the switches have reported. The rules of the `installing` chains are not in force."""
        self._sessions = {key: self._sessions.get(key) or _Session(now) for key in probes}
        self.faults, damped, deadlines = {}, set(), [math.inf]
        for key, ends in probes.items():
            session = self._sessions[key]
            known = [(end, ports[end.node]) for end in ends if end.node in ports]
            live = len(known) == len(ends) and not any(end.name in found.faults for end, found in known)
            if session.live and not live:
                session.failures = [*session.failures[1 - FLAPS :], now]
            if live != session.live or (key in installing and not session.has_been_live):
                session.since, session.live, session.has_been_live = now, live, session.has_been_live or live

            if lacking := [end.node for end, found in known if not {end.name, end.peer} <= found.numbers.keys()]:
                self.faults[key] = ProbeFault(f"switch {lacking[0]!r} {_NO_PORTS}")
                session.since, session.has_been_live = now, False
            elif not live and not session.has_been_live and now < session.since + START_SECONDS:
                self.faults[key] = ProbeFault("its probes are starting", starting=True)
                deadlines.append(session.since + START_SECONDS)
            elif not live:
                self.faults[key] = ProbeFault(_NOT_THROUGH)

            flapping = len(session.failures) == FLAPS and session.failures[0] > session.failures[-1] - FLAP_SECONDS
            if not key.standby and (flapping or key in self.damped):
                if live and now >= session.since + FLAP_SECONDS:
                    session.failures = []
                else:
                    damped.add(key)
                    deadlines += [session.since + FLAP_SECONDS] if live else []
        self.damped, self.due_at = frozenset(damped), min(deadlines)
