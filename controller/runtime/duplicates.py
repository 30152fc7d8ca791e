"""Connections that come with a dpid which is already connected.

If the first connection stays quiet, the new one is the same switch after a crash. If it answers, it is a duplicate.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from controller.deployment.deployment import Deployment
from controller.deployment.ports import ReportedPort
from controller.deployment.switch import SwitchState
from controller.openflow.session import Session

_TAKEOVER_SECONDS = 1
"""How long a connection has to answer before another with the same dpid replaces it."""


class _Extra(NamedTuple):
    dpid: int
    ports: Mapping[int, ReportedPort]
    since: float


class ExtraConnections:
    """They wait here until they replace the first connection, or close."""

    def __init__(self) -> None:
        self._waiting: dict[Session, _Extra] = {}

    def add(self, switch: SwitchState, session: Session, ports: Mapping[int, ReportedPort], now: float) -> None:
        self._waiting[session] = _Extra(switch.dpid, ports, now)
        if not switch.reads_pending:
            switch.read(now)

    def remove(self, session: Session) -> None:
        self._waiting.pop(session, None)

    def ports_changed(self, session: Session, ports: Mapping[int, ReportedPort]) -> None:
        if session in self._waiting:
            self._waiting[session] = self._waiting[session]._replace(ports=ports)

    def replace_quiet(self, deployment: Deployment, now: float) -> Iterator[SwitchState]:
        """Let each take over whose first connection has gone or stayed quiet, and give its switch."""
        for session, (dpid, ports, since) in list(self._waiting.items()):
            switch = deployment.switch(dpid, now)
            if switch.channel is None or (switch.heard_at < since and now > since + _TAKEOVER_SECONDS):
                if switch.channel:
                    switch.channel.close()  # if it was only slow, it will reconnect instead of waiting for ever
                switch.connect(session, ports, now)
                del self._waiting[session]
                yield switch

    def duplicates(self, deployment: Deployment, now: float) -> set[int]:
        """The dpids that two switches have."""
        return {dpid for dpid, _, since in self._waiting.values() if deployment.switch(dpid, now).heard_at >= since}
