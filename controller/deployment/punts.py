"""What the controller does with the packets that one switch sends it, and how it keeps them few."""

from collections import Counter, defaultdict
from typing import NamedTuple

from controller.compiler.endpoints import frames, icmp_errors, lan
from controller.compiler.endpoints.classifier import is_classifier
from controller.compiler.endpoints.layout import LAN_FIELD, REASON_FIELD
from controller.compiler.endpoints.punts import Reason, muting
from controller.inventory.model import Address
from controller.openflow.packets import PacketIn, PacketOut
from controller.rules.actions import Output, Port
from controller.rules.rule import Rule

MOST_FROM_A_PORT = 200
"""The packets a second that are handled for each reason. A port that sends more is muted."""
MOST_FROM_A_SWITCH = 1000
"""Beyond this many a second, `_FEW` are enough to mute a port."""

_FEW = 10
_ANSWER_SECONDS, _REMEMBERED_SECONDS, _MOST_REMEMBERED = 2, 30, 1000
# A switch answers neighbours well enough by itself. The other packets are lost while their port is muted.
_MUTED_SECONDS: dict[int, int] = {Reason.NEIGHBOUR: 5, Reason.ICMP_ERROR: 1, Reason.UNKNOWN_HOST: 1}


class Mute(NamedTuple):
    """A rule to add, which expires by itself."""

    rule: Rule
    seconds: int


class Punts:
    """Only the thread that reads the switch's connection calls `answer`, so no packet ever waits for a lock."""

    def __init__(self) -> None:
        self.senders: dict[tuple[int, int], int] = {}
        """By port and VLAN, the MAC that last sent ARP or neighbour discovery."""
        self._unknown: dict[tuple[Port, Address], tuple[float, float]] = {}  # when each was first and last asked for
        self._second = 0
        self._counts: Counter[tuple[int, int]] = Counter()
        self._total = 0
        self._indexed: frozenset[Rule] | None = None
        self._classifiers: dict[Port | None, list[Rule]] = {}
        self._lans: dict[int, Port | None] = {}

    def answer(self, packet: PacketIn, rules: frozenset[Rule], now: float) -> PacketOut | Mute | None:
        """What to send to the switch, which has these `rules`."""
        port, reason = packet.fields.get("in_port", 0), packet.fields.get(REASON_FIELD, 0)
        if reason not in _MUTED_SECONDS:
            return None
        if excess := self._count(port, reason, now):
            # It is repeated now and then, in case there was no room to send it.
            return Mute(muting(port, reason), _MUTED_SECONDS[reason]) if excess % MOST_FROM_A_PORT == 1 else None
        frame = frames.read_frame(packet.data)
        if reason == Reason.NEIGHBOUR:
            self.senders[port, frame.vlan] = frames.sender_mac(frame)
            advertisement = frames.advertisement(frame)
            return PacketOut(advertisement, (Output(port),)) if advertisement else None
        self._index(rules)
        if reason == Reason.ICMP_ERROR:
            actions = icmp_errors.actions_for(frame, self._classifiers.get(port, ()))
            return PacketOut(packet.data, actions, port) if actions else None
        question, lan_port = frames.question_for(frame), self._lans.get(packet.fields.get(LAN_FIELD, 0))
        if not question or not lan_port:
            return None
        if address := frames.tcp_destination(frame):
            self._note_unknown(lan_port, address, now)
        return PacketOut(question, (Output(lan_port),))

    def unanswered(self, now: float) -> dict[Port, Address]:
        """For each LAN that has one, an address that connections keep trying and that no host answers for."""
        return {
            port: address
            for (port, address), (first, last) in self._unknown.copy().items()
            if last - first >= _ANSWER_SECONDS and now - last < _REMEMBERED_SECONDS
        }

    def _note_unknown(self, port: Port, address: Address, now: float) -> None:
        first, last = self._unknown.pop((port, address), (now, now))
        self._unknown[port, address] = (first if now - last < _REMEMBERED_SECONDS else now), now
        if len(self._unknown) > _MOST_REMEMBERED:
            del self._unknown[next(iter(self._unknown))]

    def _count(self, port: int, reason: int, now: float) -> int:
        """Count a packet, and tell by how many its port is over the limit in this second."""
        if int(now) != self._second:
            self._second, self._counts, self._total = int(now), Counter(), 0
        self._total += 1
        self._counts[port, reason] += 1
        if self._total > MOST_FROM_A_SWITCH and _FEW < self._counts[port, reason] <= MOST_FROM_A_PORT:
            self._counts[port, reason] = MOST_FROM_A_PORT + 1
        return max(0, self._counts[port, reason] - MOST_FROM_A_PORT)

    def _index(self, rules: frozenset[Rule]) -> None:
        if rules is not self._indexed:
            classifiers: defaultdict[Port | None, list[Rule]] = defaultdict(list)
            for rule in sorted(filter(is_classifier, rules), key=lambda rule: -rule.priority):
                classifiers[rule.port].append(rule)
            self._indexed, self._classifiers, self._lans = rules, classifiers, lan.ports_by_id(rules)
