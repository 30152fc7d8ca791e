"""What the switches report, and this controller's role on them."""

import logging
import time
from collections.abc import Callable, Mapping

from controller.compiler.cookies import is_ours
from controller.deployment.ports import ReportedPort
from controller.deployment.punts import Mute
from controller.deployment.switch import Access, SwitchState
from controller.openflow.packets import PacketIn, PacketOut
from controller.openflow.session import Session
from controller.runtime.duplicates import ExtraConnections
from controller.runtime.roles import Role, is_session_xid
from controller.runtime.stepper import Stepper

log = logging.getLogger("controller")


class SwitchEvents:
    """Records each event in the deployment, and leaves the step to the `Stepper`. Any thread may call it."""

    def __init__(self, stepper: Stepper, role: Role) -> None:
        self.role, self._stepper, self._deployment = role, stepper, stepper.deployment
        self._extra_connections = ExtraConnections()

    def set_role(self, *, leads: bool, generation: int | None) -> None:
        """Take the result of an election to every switch."""
        if (leads, generation) != (self.role.leads, self.role.generation):
            with self._stepper.locked() as now:
                self._set_role(leads, generation, now)

    def confirm_role(self) -> None:
        """Have the switches tell whether this controller still leads, when etcd cannot."""
        with self._stepper.locked():
            for switch in self._deployment.switches.values() if self.role.leads else ():
                self.role.send_claim(switch)

    def role_granted(self, dpid: int, session: Session, xid: int) -> None:
        with self._stepper.locked() as now:
            if (
                (switch := self._switch(dpid, session))
                and switch.access == Access.CLAIMED
                and self.role.is_granted_by(xid)
            ):
                switch.role_granted(now)

    def connected(self, dpid: int, session: Session, ports: Mapping[int, ReportedPort]) -> None:
        with self._stepper.changing() as now:
            switch = self._deployment.switch(dpid, now)
            if switch.channel is None:
                switch.connect(session, ports, now)
                self.role.claim(switch)
            else:
                self._extra_connections.add(switch, session, ports, now)

    def disconnected(self, dpid: int, session: Session) -> None:
        with self._stepper.changing() as now:
            if switch := self._switch(dpid, session):
                switch.disconnect(now)
            self._extra_connections.remove(session)

    def ports_changed(self, dpid: int, session: Session, read_ports: Callable[[], Mapping[int, ReportedPort]]) -> None:
        """Have the ports read before the next step. Hundreds can change at once, such as the probes of a dead VNF."""

        def change() -> None:
            ports = read_ports()
            if switch := self._switch(dpid, session):
                switch.ports = ports
            self._extra_connections.ports_changed(session, ports)

        self._stepper.defer(session, change)

    def barrier_passed(self, dpid: int, session: Session, xid: int) -> None:
        with self._stepper.locked() as now:
            if (switch := self._switch(dpid, session)) and (errors := session.on_barrier(xid)) is not None:
                switch.was_changed(errors, now)
                self._stepper.confirmed(dpid, now)

    def error_reported(self, dpid: int, session: Session, xid: int, error: str) -> None:
        with self._stepper.locked() as now:
            if switch := self._switch(dpid, session):
                switch.heard_at = now
                if self.role.is_ended_by(xid, error):
                    log.warning("%s obeys a later leader: %s", self._deployment.name(dpid), error)
                    self._set_role(False, self.role.generation, now)
                if is_session_xid(xid):
                    session.on_error(xid, error)

    def tables_dumped(self, dpid: int, session: Session, message: bytes) -> None:
        with self._stepper.locked() as now:
            if not (switch := self._switch(dpid, session)):
                return
            switch.heard_at = now
            if (dump := session.on_dump(message)) is not None:
                rules, groups, writes = switch.rules, switch.groups, switch.access == Access.WRITE
                if switch.was_read(dump, now):
                    self._stepper.wake()
                if rules is None or not writes:
                    self._deployment.check_cookies(switch)
                elif (rules, groups) != (switch.rules, switch.groups) and writes and not switch.errors:
                    name = self._deployment.name(dpid)
                    log.warning("%s: our rules were changed from outside; repairing them", name)

    def rule_removed(self, dpid: int, session: Session, cookie: int) -> None:
        with self._stepper.locked() as now:
            if (switch := self._switch(dpid, session)) and is_ours(cookie):
                switch.audit_soon(now)

    def packet_punted(self, dpid: int, session: Session, packet: PacketIn) -> PacketOut | Mute | None:
        """The answer to a packet from a switch. It takes no lock, so hosts cannot hold up an update or wait for one."""
        switch = self._switch(dpid, session)
        if switch is None or switch.access != Access.WRITE:
            return None
        return switch.punts.answer(packet, switch.rules or frozenset(), time.monotonic())

    def resolve_extra_connections(self, now: float) -> None:
        """Decide of each extra connection whether it is a duplicate or replaces the first one. It needs the lock."""
        for switch in self._extra_connections.replace_quiet(self._deployment, now):
            self.role.claim(switch)
        duplicates = self._extra_connections.duplicates(self._deployment, now)
        for dpid, switch in self._deployment.switches.items():
            if switch.has_duplicate != (dpid in duplicates):
                switch.has_duplicate = dpid in duplicates
                self._stepper.wake()

    def _set_role(self, leads: bool, generation: int | None, now: float) -> None:
        if leads != self.role.leads:
            log.info(f"now the leader, in generation {generation}" if leads else "no longer the leader")
        self.role.leads, self.role.generation = leads, generation
        for switch in self._deployment.switches.values():
            self.role.claim(switch)
        self._stepper.step(now)

    def _switch(self, dpid: int, session: Session) -> SwitchState | None:
        """The switch, if this session is the one that serves it."""
        switch = self._deployment.switches.get(dpid)
        return switch if switch and switch.channel is session else None
