"""The Ryu app: OpenFlow events in, calls on `SwitchEvents` out."""

import socket
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from typing import Any, TypeVar, cast

from controller.compiler.cookies import SHARED
from controller.deployment.ports import ReportedPort
from controller.deployment.punts import Mute
from controller.openflow import packets, wire
from controller.openflow.session import Session
from controller.runtime.framework import (
    App,
    Datapath,
    app_manager,
    connections,
    events,
    handler,
    handshake,
    hub,
    messages,
    ofproto,
    parsers,
)
from controller.runtime.roles import FRAMEWORK_XIDS, RoleSession, is_session_xid
from controller.runtime.switches import SwitchEvents

_Handler = TypeVar("_Handler")
_MOST_QUEUED = 4  # well below the 16 messages at which the framework's send queue blocks
_ROOM_SECONDS = (0, 0.001, 0.004, 0.015)


def _on(event: Any, *states: str) -> Callable[[_Handler], _Handler]:
    return cast("Callable[[_Handler], _Handler]", handler.set_ev_cls(event, list(states or [handler.MAIN_DISPATCHER])))


class Steering(App):  # type: ignore[misc]
    """Keeps a session for each connected switch, and passes its messages on."""

    OFP_VERSIONS = (wire.VERSION,)

    def __init__(self, switches: SwitchEvents) -> None:
        super().__init__()
        self._switches = switches
        self._sessions: dict[Any, Session] = {}

    @_on(events.EventOFPStateChange, handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER)
    def state_changed(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == handler.MAIN_DISPATCHER:
            session = self._sessions[datapath] = RoleSession(datapath.send, datapath.shut_down)
            datapath.answer_punt = partial(self._answer_punt, datapath, session)
            self._switches.connected(datapath.id, session, _ports(datapath))
        elif datapath in self._sessions:
            self._switches.disconnected(datapath.id, self._sessions.pop(datapath))

    @_on(events.EventOFPPortStateChange)
    def port_changed(self, event: Any) -> None:
        if session := self._sessions.get(event.datapath):
            self._switches.ports_changed(event.datapath.id, session, partial(_ports, event.datapath))

    @_on(events.EventOFPBarrierReply)
    def barrier_passed(self, event: Any) -> None:
        self._pass_on(event.msg, self._switches.barrier_passed, event.msg.xid)

    @_on(events.EventOFPErrorMsg)
    def error_reported(self, event: Any) -> None:
        self._pass_on(event.msg, self._switches.error_reported, event.msg.xid, _error_text(event.msg))

    @_on(events.EventOFPFlowStatsReply)
    def tables_dumped(self, event: Any) -> None:
        if is_session_xid(event.msg.xid):
            self._pass_on(event.msg, self._switches.tables_dumped, bytes(event.msg.buf))

    @_on(events.EventOFPRoleReply)
    def role_granted(self, event: Any) -> None:
        self._pass_on(event.msg, self._switches.role_granted, event.msg.xid)

    @_on(events.EventOFPFlowRemoved)
    def rule_removed(self, event: Any) -> None:
        self._pass_on(event.msg, self._switches.rule_removed, event.msg.cookie)

    def _answer_punt(self, datapath: Any, session: Session, message: bytes) -> None:
        answer = self._switches.packet_punted(datapath.id, session, packets.read_packet_in(message))
        if answer is None or not _has_room(datapath):
            return
        if isinstance(answer, Mute):
            datapath.send(wire.add(answer.rule, packets.UNTRACKED_XID, answer.seconds))
        elif data := packets.packet_out(answer):
            datapath.send(data)

    def _pass_on(self, message: Any, method: Callable[..., None], *details: object) -> None:
        if session := self._sessions.get(message.datapath):
            method(message.datapath.id, session, *details)


class _Datapath(Datapath):  # type: ignore[misc]
    def set_xid(self, message: Any) -> int:
        """Number the framework's and other apps' requests so that their replies are not taken for ours."""
        self.xid: int = FRAMEWORK_XIDS[(self.xid + 1) % len(FRAMEWORK_XIDS)]
        message.set_xid(self.xid)
        return self.xid

    def shut_down(self) -> None:
        """End the connection. `close` would post an event, which waits while the app's queue is full."""
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)

    def _recv_loop(self) -> None:
        """Report a lost connection at once. os-ken first waits for threads that sleep between echoes."""
        try:
            super()._recv_loop()
        finally:
            self.close()
            self.send(b"", close_socket=True)  # wakes the sending thread, which then ends


def adapt_framework() -> None:
    """Have the framework use our connections and our parser. Call this before any switch connects."""
    connections.CONF.set_default("socket_timeout", 30)
    connections.CONF.set_default("maximum_unreplied_echo_requests", 3)
    vars(connections)["datapath_connection_factory"] = serve_switch
    parsers.register_msg_parser(wire.VERSION)(_parse)


def serve_switch(connection: Any, peer: Any) -> None:
    """Serve one switch's socket until it closes."""
    with closing(connection):
        _Datapath(connection, peer).serve()


def start_app(switches: SwitchEvents) -> None:
    """Start the app without a manager."""
    adapt_framework()
    manager = app_manager.AppManager.get_instance()
    # Not started: all that it would do is listen, on every address. It still does handshakes and echoes.
    manager.instantiate(handshake.OFPHandler)
    manager.instantiate(Steering, switches).start()


def _has_room(datapath: Any) -> bool:
    """Whether a message can be sent without blocking. No host may make the controller wait for a slow switch.

    In a burst, the queue fills only because the sending thread has not had its turn. So this waits a moment for it, but
    not again until that has helped.
    """
    pauses = iter(() if getattr(datapath, "backed_up", False) else _ROOM_SECONDS)
    while (queue := datapath.send_q) is None or queue.qsize() > _MOST_QUEUED:
        if (pause := next(pauses, None)) is None:
            datapath.backed_up = True
            return False
        hub.sleep(pause)
    datapath.backed_up = False
    return True


def _parse(datapath: Any, version: int, kind: int, length: int, xid: int, data: bytes) -> Any:
    """Parse a message as the framework does, but leave table dumps to `wire`, which is far quicker.

    The packets that our rules send are answered here and make no event. So a flood of them delays no other message, and
    no other app gets them, which might send them on.
    """
    if packets.sending_cookie(data) == SHARED:
        if answer_punt := getattr(datapath, "answer_punt", None):
            answer_punt(bytes(data))
        return None
    if not (is_session_xid(xid) and (wire.is_rule_dump(data) or wire.is_group_dump(data))):
        return messages.msg_parser(datapath, version, kind, length, xid, data)
    message = messages.OFPFlowStatsReply(datapath)  # for both kinds, so that one handler gets them in order
    message.set_headers(version, kind, length, xid)
    message.set_buf(data)
    message.body, message.flags = [], 0  # other apps get the event too
    return message


def _ports(datapath: Any) -> dict[int, ReportedPort]:
    return {number: _port(port) for number, port in datapath.ports.copy().items()}


def _port(port: Any) -> ReportedPort:
    faults = (
        (port.config & ofproto.OFPPC_PORT_DOWN or port.state & ofproto.OFPPS_LINK_DOWN, "is down"),
        (port.config & ofproto.OFPPC_NO_FWD, "is set to no-forward"),
        (port.config & ofproto.OFPPC_NO_RECV, "is set to no-receive"),
        (not port.state & ofproto.OFPPS_LIVE, "is down according to BFD, CFM or LACP"),
    )
    fault = next((text for present, text in faults if present), "")
    mac = int(port.hw_addr.replace(":", ""), 16)
    return ReportedPort(port.name.decode(errors="ignore"), not fault, fault, mac, is_device=bool(port.curr))


def _error_text(error: Any) -> str:
    if error.type == ofproto.OFPET_EXPERIMENTER:
        return f"error {error.exp_type} of extension {error.experimenter:#x}"
    return str(ofproto.ofp_error_code_to_str(error.type, error.code))
