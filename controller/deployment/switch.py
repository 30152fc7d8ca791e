"""What the controller knows of one switch: its ports, its tables, and what it has yet to answer."""

from collections import Counter
from collections.abc import Mapping
from enum import Enum, auto
from typing import Protocol

from controller.compiler.cookies import fingerprint, is_ours
from controller.compiler.vnfs.slots import Slot, slots_in
from controller.deployment.drops import new_drops, turns_traffic_into_drops
from controller.deployment.long_names import LongNames
from controller.deployment.ports import ReportedPort
from controller.deployment.punts import Punts
from controller.rules.actions import Port
from controller.rules.changes import Change, Errors, TableDump
from controller.rules.groups import OUR_GROUP_IDS, Group
from controller.rules.rule import Rule
from controller.updates.model import SwitchView, Wait, WaitLevel, Wanted

AUDIT_SECONDS = 5
"""How often the tables are read and compared with the plan."""
SILENT_SECONDS = 3
"""How long a switch may take to answer."""
GRACE_SECONDS = 10
"""How long a switch may take to connect: Open vSwitch waits up to 8 s between attempts."""
_AUDIT_DELAY_SECONDS = 2
"""How long an audit waits for the end of an update, which it would slow down by reading back the new rules."""


class Channel(Protocol):
    """A connection. Answers come back in the order of the calls, to `SwitchState.was_read` and `was_changed`."""

    def read(self) -> None: ...

    def apply(self, change: Change) -> None: ...

    def close(self) -> None: ...


class Access(Enum):
    """What this controller may do on a switch. Unless it shares the switch with others, it may always write."""

    READ = auto()
    CLAIMED = auto()
    """It has asked to be the master."""
    GRANTED = auto()
    """It is the master, but has yet to read what the former one left."""
    WRITE = auto()


class SwitchState:
    """One switch, connected or not. Methods that depend on the time take it as `now`, in seconds."""

    def __init__(self, dpid: int, now: float) -> None:
        self.dpid = dpid
        self.channel: Channel | None = None
        self.ports: Mapping[int, ReportedPort] | None = None
        """As last reported, also while it is not connected."""
        self.rules: frozenset[Rule] | None = None
        """Our rules, as last read or confirmed. `None` until the tables have been read on this connection."""
        self.groups: frozenset[Group] = frozenset()
        """Our groups, as last read or confirmed."""
        self.foreign_rules: list[Rule] = []
        self.foreign_groups: frozenset[Group] = frozenset()
        self.packets: Mapping[Rule, int] = {}
        """The number of packets that each rule had matched at the last read."""
        self.moved: set[int] = set()
        """The cookies of the rules whose counts have changed. Whoever uses this empties it."""
        self.drops: Counter[str] = Counter()
        """The packets that our rules have dropped, by cause."""
        self.long_names = LongNames()
        self.errors: Errors = {}
        """The errors that still apply."""
        self.punts = Punts()
        self.access = Access.WRITE
        self.has_duplicate = False
        """Whether another switch is connected with the same dpid."""
        self.read_at = self.heard_at = now
        self.reads_pending = 0
        self._audit_at = self._asked_at = self._absent_since = self._refused_at = now
        self._change: Change | None = None
        self._outcome_unknown = False  # `_change` had errors, and the tables have not been read since
        self._retrying = False  # what the switch refused may be sent again
        self._cookies: set[int] = set()
        self._found: dict[Rule, float] = {}
        self._cookies_from: frozenset[Rule] | None = None
        self._slots: set[tuple[Port | None, Slot]] = set()
        self._slots_from: frozenset[Rule] | None = None

    def cookies(self) -> set[int]:
        """The cookies of our rules on the switch. They are collected again only when the rules have changed."""
        if self._cookies_from is not self.rules:
            self._cookies_from, self._cookies = self.rules, {rule.cookie for rule in self.rules or ()}
        return self._cookies

    def take_found_rules(self) -> dict[Rule, float]:
        """The rules that the switch had when it connected, with the time of their adding. They are given only once."""
        found, self._found = self._found, {}
        return found

    def slots(self) -> set[tuple[Port | None, Slot]]:
        """The routers' slots that its rules use, or that the change under way adds, each with a port number."""
        if self._slots_from is not self.rules:
            self._slots_from, self._slots = self.rules, set(slots_in(self.rules or ()))
        return self._slots.union(slots_in(self._change.add)) if self._change else self._slots

    def connect(self, channel: Channel, ports: Mapping[int, ReportedPort], now: float) -> None:
        self.disconnect(now)
        self.channel, self.ports, self.heard_at = channel, ports, now
        self.long_names.reconnected()
        # Switches that connect together are audited at different moments, so that no update waits for them all.
        self._audit_at = now + AUDIT_SECONDS * (1 + fingerprint(self.dpid) % 64) / 64
        self.read(now)

    def disconnect(self, now: float) -> None:
        self.channel = self.rules = self._change = None
        self.groups = self.foreign_groups = frozenset()
        self.errors, self.foreign_rules = {}, []
        self.reads_pending = 0
        self._outcome_unknown = False
        self._absent_since = now

    def read(self, now: float) -> None:
        """Ask for the tables and their counters."""
        if self.channel:
            self._ask(now)
            self.reads_pending += 1
            self.channel.read()

    def audit_soon(self, now: float) -> None:
        """Bring the next audit forward."""
        self._audit_at = min(self._audit_at, now - _AUDIT_DELAY_SECONDS)

    def audit(self, now: float, *, updating: bool) -> None:
        """Read the tables if it is time to, and give the rules that were refused another try."""
        if now >= self._audit_at + updating * _AUDIT_DELAY_SECONDS and not self.reads_pending:
            self._retrying |= now >= self._refused_at + AUDIT_SECONDS / 2
            self._audit_at = now + AUDIT_SECONDS
            self.read(now)

    def role_granted(self, now: float) -> None:
        """No other controller can write any more, so the next read shows the tables as they will stay."""
        self.access = Access.GRANTED
        self.read(now)

    def retry(self) -> None:
        """Let the next step send again what the switch has refused."""
        self._retrying = True

    def apply(self, change: Change, now: float) -> None:
        """Send a change, unless that is up to another controller. The one before must have been confirmed."""
        assert self.channel is not None
        if self.access != Access.WRITE:
            return
        self._ask(now)
        self._change = change
        self.channel.apply(change)

    def was_read(self, dump: TableDump, now: float) -> bool:
        """Take in the answer to `read`, and tell whether the planner has something new to act on."""
        before = (self.rules, self.groups, self.foreign_rules, self.foreign_groups)
        self.reads_pending -= 1
        self.read_at = self.heard_at = now
        if dump.packets != self.packets:
            grown = {rule: count for rule, count in dump.packets.items() if count and count != self.packets.get(rule)}
            self.moved.update(rule.cookie for rule in grown)
            self.drops += new_drops(self.packets, grown)
        self.packets = dump.packets
        self.foreign_rules = [rule for rule in dump.packets if not is_ours(rule.cookie)]
        rules = frozenset(dump.packets).difference(self.foreign_rules)
        if self.rules is None:
            self._found = {rule: now - dump.ages.get(rule, 0) for rule in rules}
        if rules != self.rules:  # the old set shares its rules with the target, which makes the two quick to compare
            self.rules = rules
        self.groups = frozenset(group for group in dump.groups if group.id in OUR_GROUP_IDS)
        self.foreign_groups = dump.groups - self.groups
        if self.access == Access.GRANTED and not self.reads_pending:
            self.access, self._change, self._outcome_unknown = Access.WRITE, None, False
            return True
        if self._outcome_unknown and not self.reads_pending:
            self._change, self._outcome_unknown = None, False
            return True
        return bool(self.errors) or before != (self.rules, self.groups, self.foreign_rules, self.foreign_groups)

    def was_changed(self, errors: Errors, now: float) -> None:
        """Take in the answer to `apply`."""
        change = self._change
        assert change is not None
        assert self.rules is not None
        self.heard_at = now
        if self.errors:
            # What went in this time has no error any more. But one error discards all the rules of an atomic change.
            applied = () if errors and change.atomic else (None, *change.add)
            for accepted in (*applied, *change.add_groups):
                self.errors.pop(accepted, None)
        if errors:
            self.errors |= errors if self.access == Access.WRITE else {}  # a former leader expects refusals
            # Only the tables can tell what became of the rest.
            self._outcome_unknown, self._retrying, self._refused_at = True, False, now
            self.read(now)
        else:
            self.rules = self.rules - change.remove | change.add
            gone = {group.id for group in change.remove_groups | change.add_groups}
            self.groups = change.add_groups.union(group for group in self.groups if group.id not in gone)
            self._change = None
            if turns_traffic_into_drops(change, self.packets):
                self.read(now)  # those drops are counted from this read on

    def forget_errors(self, wanted: Wanted) -> None:
        """Keep only the errors that still stand between the tables and what is `wanted`."""
        if self.errors and self.rules is not None:
            missing = wanted.rules - self.rules
            relevant: set[Rule | Group | None] = {*missing, *(rule.dropping() for rule in missing)}
            relevant |= wanted.groups - self.groups
            if (wanted.rules, wanted.groups) != (self.rules, self.groups):
                relevant.add(None)
            self.errors = {refused: error for refused, error in self.errors.items() if refused in relevant}

    def is_silent(self, now: float) -> bool:
        """Whether an answer is overdue."""
        return bool(self.reads_pending or self._change) and now > max(self._asked_at, self.heard_at) + SILENT_SECONDS

    def state(self, now: float) -> str:
        return "absent" if self.channel is None else "silent" if self.is_silent(now) else "connected"

    def wait(self, name: str, now: float) -> Wait | None:
        """Why it cannot be given rules now. `name` is what the message calls it."""
        if self.channel is None:
            level = WaitLevel.AWAITED if now < self._absent_since + GRACE_SECONDS else WaitLevel.BLOCKED
            return Wait(level, f"{name} is not connected")
        if self.is_silent(now):
            return Wait(WaitLevel.BLOCKED, f"{name} does not answer")
        if None in self.errors and not self._retrying:
            return Wait(WaitLevel.BLOCKED, f"{name} refused a change: {self.errors[None]}")
        return None

    def view(self, name: str, now: float) -> SwitchView:
        """What the update planner needs to know. `name` is what its messages call the switch."""
        refused = {
            what: f"{name} refused a {'rule' if isinstance(what, Rule) else 'group'}: {error}"
            for what, error in self.errors.items()
            if what and not self._retrying
        }
        live_ports = {number for number, port in (self.ports or {}).items() if port.up}
        rules = self.rules if self.access in (Access.READ, Access.WRITE) else None
        return SwitchView(rules, self.groups, self._change, self.wait(name, now), refused, live_ports)

    def _ask(self, now: float) -> None:
        """Start the wait for an answer, unless an earlier one is still due."""
        if not self.reads_pending and not self._change:
            self._asked_at = now
