"""Keeping a long port name with the port that it first meant.

OpenFlow reports only 15 bytes of a name, so `patch-to-tenant-a` and `patch-to-tenant-b` look the same. The first time
that such a name fits exactly one port, that port's number and MAC become the name's *identity*, and no other port is
taken for it afterwards. The identity is also kept on the switch, in a *record*: a rule that no packet can match. That
is where a restarted controller finds it.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from controller.compiler.cookies import SHARED, fingerprint
from controller.deployment.ports import ReportedPort
from controller.inventory.model import openflow_name
from controller.rules.actions import Port
from controller.rules.rule import STEER, Rule

_REPORTED_BYTES = 15
_RECORD = 0xC57E << 48  # in `metadata`, which no gate sets to such a value. The lower bits are a hash of the name
_LEARNED, _VERIFIED = 2, 3  # a record's priority. `controller doctor` can verify one, because it sees whole names


class Identity(NamedTuple):
    """A port's number and MAC. The number is `None` once the port has gone, and the MAC 0 if it was never known."""

    number: int | None
    mac: int


def may_be_cut(port: Port) -> bool:
    """Whether another port could be reported under the same name as this one."""
    return isinstance(port, str) and len(port.encode()) >= _REPORTED_BYTES


def record(name: str, identity: Identity, *, verified: bool = False) -> Rule:
    """The rule that keeps a name's identity on its switch."""
    match = (("metadata", _key(name), None), ("eth_src", identity.mac, None))
    return Rule(SHARED, STEER, _VERIFIED if verified else _LEARNED, identity.number, match)


def is_record(rule: Rule) -> bool:
    """Whether a rule of ours is a record, and so has no part in forwarding."""
    return rule.table == STEER and rule.priority in (_LEARNED, _VERIFIED) and _name_key(rule) >> 48 == _RECORD >> 48


def _key(name: str) -> int:
    return _RECORD | fingerprint(("port", name))


def _name_key(rule: Rule) -> int:
    return rule.match[0][1] if len(rule.match) == 2 and rule.match[0][0] == "metadata" else 0


class LongNames:
    """The identities of one switch's long port names."""

    def __init__(self) -> None:
        self._identities: dict[str, Identity] = {}
        self._may_have_restarted: set[str] = set()

    def reconnected(self) -> None:
        """Allow for a restart of the switch, after which its virtual ports have their old numbers but new MACs."""
        self._may_have_restarted = set(self._identities)

    def find(
        self, names: Iterable[str], reported: Mapping[int, ReportedPort], rules: Iterable[Rule]
    ) -> dict[str, int | None]:
        """The number of each name's own port, or `None` if the switch has none that is known to be it."""
        records = {_name_key(rule): rule for rule in sorted(filter(is_record, rules), key=lambda rule: rule.priority)}
        numbers = {}
        for name in names:
            known = self._identities.get(name)
            if (rule := records.get(_key(name))) and (known is None or rule.priority == _VERIFIED):
                known = Identity(rule.port if isinstance(rule.port, int) else None, rule.match[1][1])
            alike = {n: port for n, port in reported.items() if openflow_name(port.name) == openflow_name(name)}
            number = numbers[name] = self._choose(name, known, alike)
            if number is not None:
                self._identities[name] = Identity(number, alike[number].mac)
            elif known or alike:
                # Also if it was ambiguous from the start: when one of two ports goes, either may be the one left.
                self._identities[name] = Identity(None, known.mac if known else 0)
            self._may_have_restarted.discard(name)
        return numbers

    def records(self, names: Iterable[str]) -> frozenset[Rule]:
        """The records that the switch should hold for these names."""
        return frozenset(record(name, self._identities[name]) for name in names if name in self._identities)

    def _choose(self, name: str, known: Identity | None, alike: Mapping[int, ReportedPort]) -> int | None:
        # Linux allows a network device no longer name, so such a port's name is whole. It may be made anew at any time.
        whole = [n for n, port in alike.items() if port.is_device] if openflow_name(name) == name else []
        if len(whole) == 1:
            return whole[0]
        if known is None:
            return next(iter(alike)) if len(alike) == 1 else None
        port = None if known.number is None else alike.get(known.number)
        if port and (name in self._may_have_restarted or port.mac == known.mac):
            return known.number
        same = [number for number, port in alike.items() if known.mac and port.mac == known.mac]
        return same[0] if len(same) == 1 else None
