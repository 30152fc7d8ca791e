"""Slots: the small numbers that stand for a lane and a position while a packet is inside a router.

A slot belongs to one visit of one chain to one instance. Both directions share it, since they come out of different
arms. So an answer that copies the slot of the packet that caused it goes back along the same chain.

Every rule that writes or reads a slot starts with a note of its owner. A slot is free only when no rule on the switch
has it, so the packets of an old lane can never come out of a router onto a new one.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from chainsteer.errors import InputError
from controller.compiler.carrier import MAC_SLOTS
from controller.compiler.lanes import NodePort
from controller.rules.actions import IN_PORT, Output, Port, SetField
from controller.rules.rule import STEER, Rule

# DSCP 0 and 48 to 55 are left out: Linux sends its resets and ICMP errors with them. Every standard class has an even
# DSCP, so the odd ones come first. A router that re-marks by mistake then loses its packets and misdirects none.
_DSCP_SLOTS = tuple(tuple(dscp for dscp in range(first, 64, 2) if not 48 <= dscp <= 55) for first in (1, 2))
_MAC_SLOTS = (MAC_SLOTS,)
_NOTE_FIELD, _SLOT_BITS = "xreg2", 16

SlotsInUse = Mapping[tuple[NodePort, int], int]
"""By port and slot, the owner."""


class Slot(NamedTuple):
    number: int
    owner: int

    def note(self) -> SetField:
        """The first action of every rule that uses this slot. No rule reads it: it is there for the controller."""
        return SetField(_NOTE_FIELD, self.owner << _SLOT_BITS | self.number)


class SlotRequest(NamedTuple):
    """A visit's need of a slot. `owner` is a hash of 48 bits that names the visit."""

    instance: str
    node: str
    arms: tuple[Port, ...]
    keeps_dscp: bool
    owner: int


def slots_in(rules: Iterable[Rule]) -> Iterator[tuple[Port | None, Slot]]:
    """The slots that a switch's rules use, each with a port of its router."""
    for rule in rules:
        first = rule.actions[0] if rule.actions and rule.table == STEER else None
        if isinstance(first, SetField) and first.field == _NOTE_FIELD:
            last = rule.actions[-1]
            owner, number = divmod(first.value, 1 << _SLOT_BITS)
            yield last.port if isinstance(last, Output) and last.port != IN_PORT else rule.port, Slot(number, owner)


class Slots:
    """Hands out slots that no other visit has on the switches. A visit keeps the one that it has there."""

    def __init__(self, in_use: SlotsInUse) -> None:
        self.given: dict[SlotRequest, Slot | None] = {}
        self._in_use, self._owners = in_use, dict(in_use)
        self._installed = {(port, owner): number for (port, number), owner in in_use.items()}

    def take(self, request: SlotRequest) -> Slot | None:
        """A slot, or `None` while old lanes hold all that are left."""
        if request not in self.given:
            self.given[request] = self._find(request)
        return self.given[request]

    def clash(self, in_use: SlotsInUse) -> bool:
        """Whether other slots would be handed out, now that the switches have these."""
        if in_use == self._in_use:
            return False
        again = Slots(in_use)
        if any(again.take(request) != slot for request, slot in self.given.items()):
            return True
        self._in_use = in_use
        return False

    def check_limits(self) -> None:
        """Refuse a plan that takes more than half of a router's slots: the next plan needs the other half."""
        problems = []
        for (instance, keeps_dscp), count in Counter((r.instance, r.keeps_dscp) for r in self.given).items():
            most = sum(map(len, _MAC_SLOTS if keeps_dscp else _DSCP_SLOTS)) // 2
            if count > most:
                other = "" if keeps_dscp else ", or set `keep_dscp: true` and add its rules to the router"
                problems.append(
                    f"instance {instance!r}: chains visit this router {count:,} times, and at most {most:,} visits can "
                    f"be told apart (a visit to a router with one port counts twice). Lower the VNF's `units` so that "
                    f"the plan has more instances{other}."
                )
        if problems:
            raise InputError(*problems)

    def _find(self, request: SlotRequest) -> Slot | None:
        ports, owner = [(request.node, arm) for arm in request.arms], request.owner
        for number in self._candidates(request, ports):
            if all(self._owners.get((port, number), owner) == owner for port in ports):
                self._owners |= {(port, number): owner for port in ports}
                return Slot(number, owner)
        return None

    def _candidates(self, request: SlotRequest, ports: list[NodePort]) -> Iterator[int]:
        """The slots to try. Starting at a hash makes a slot that was just freed no likelier than any other."""
        yield from filter(None, (self._installed.get((port, request.owner)) for port in ports))
        for pool in _MAC_SLOTS if request.keeps_dscp else _DSCP_SLOTS:
            yield from (pool[(request.owner + offset) % len(pool)] for offset in range(len(pool)))
