"""What the controller knows of one switch: its ports, its tables, and what it has yet to answer."""

from collections.abc import Mapping
from typing import Protocol

from controller.compiler.carrier import fingerprint, is_ours
from controller.deployment.ports import RealPort
from controller.rules import GATE, TABLES, TOP, Rule
from controller.updates.model import Change, Delay, View, Wait

AUDIT_SECONDS = 5
SILENT_SECONDS = 3
GRACE_SECONDS = 10
"""How long a switch may take to connect: Open vSwitch waits up to 8 s between attempts."""

_NORMAL_FLOOD_ALL = (0xFFFFFFFA, 0xFFFFFFFB, 0xFFFFFFFC)


class Channel(Protocol):
    """The way to a switch. Answers come back in the order of the calls, to `Switch.was_read` and `was_changed`."""

    def read(self) -> None: ...

    def apply(self, change: Change) -> None: ...

    def close(self) -> None: ...


class Switch:
    def __init__(self, dpid: int, now: float) -> None:
        self.dpid = dpid
        self.channel: Channel | None = None
        self.ports: Mapping[int, RealPort] | None = None
        """As last reported, also while it is not connected."""
        self.rules: frozenset[Rule] | None = None
        self.foreign: list[Rule] = []
        self.packets: Mapping[Rule, int] = {}
        self.errors: dict[Rule | None, str] = {}
        """The OpenFlow errors that still hold: by the rule refused, or `None` for a change as a whole."""
        self.has_twin = False
        self.read_at = self.heard_at = now
        self.reads_pending = 0
        self._audit_at = self._asked_at = self._absent_since = self._refused_at = now
        self._change: Change | None = None
        self._doubtful = False
        self._retrying = False
        self._cookies: tuple[frozenset[Rule] | None, set[int]] = (None, set())

    def cookies(self) -> set[int]:
        """Those of `rules`."""
        if self._cookies[0] is not self.rules:
            self._cookies = (self.rules, {rule.cookie for rule in self.rules or ()})
        return self._cookies[1]

    def connect(self, channel: Channel, ports: Mapping[int, RealPort], now: float) -> None:
        self.disconnect(now)
        self.channel, self.ports, self.heard_at = channel, ports, now
        # Switches that connect together are audited at different moments, so that no update waits for them all.
        self._audit_at = now + AUDIT_SECONDS * (1 + fingerprint(self.dpid) % 64) / 64
        self.read(now)

    def disconnect(self, now: float) -> None:
        self.channel = self.rules = self._change = None
        self.errors, self.foreign = {}, []
        self.reads_pending = 0
        self._doubtful = False
        self._absent_since = now

    def read(self, now: float) -> None:
        """Ask for the tables and their counters."""
        if self.channel:
            self._ask(now)
            self.reads_pending += 1
            self.channel.read()

    def suspect(self, now: float) -> None:
        """Bring the next audit forward."""
        self._audit_at = min(self._audit_at, now)

    def audit(self, now: float) -> None:
        """Read the tables if it is time to, and give the rules that were refused another try."""
        if now >= self._audit_at and not self.reads_pending:
            self._retrying |= now >= self._refused_at + AUDIT_SECONDS / 2
            self._audit_at = now + AUDIT_SECONDS
            self.read(now)

    def retry(self) -> None:
        self._retrying = True

    def apply(self, change: Change, now: float) -> None:
        assert self.channel is not None
        self._ask(now)
        self._change = change
        self.channel.apply(change)

    def was_read(self, packets: Mapping[Rule, int], now: float) -> bool:
        """Take in every rule on the switch, each with its count of packets. Tell whether there is news to act on."""
        before = (self.rules, self.foreign)
        self.reads_pending -= 1
        self.read_at = self.heard_at = now
        self.packets = packets
        self.foreign = [rule for rule in packets if not is_ours(rule.cookie)]
        rules = frozenset(packets).difference(self.foreign)
        if rules != self.rules:  # the old set shares its rules with the target, which makes the two quick to compare
            self.rules = rules
        if self._doubtful and not self.reads_pending:
            self._change, self._doubtful = None, False
            return True
        return bool(self.errors) or before != (self.rules, self.foreign)

    def was_changed(self, errors: Mapping[Rule | None, str], now: float) -> None:
        assert self._change is not None
        assert self.rules is not None
        self.heard_at = now
        if not errors or not self._change.atomic:
            for rule in (None, *self._change.add) if self.errors else ():
                self.errors.pop(rule, None)
        if errors:
            self.errors |= errors
            # Only the tables can tell what became of the rest.
            self._doubtful, self._retrying, self._refused_at = True, False, now
            self.read(now)
        else:
            self.rules = self.rules - self._change.remove | self._change.add
            self._change = None

    def forget_errors(self, wanted: frozenset[Rule]) -> None:
        """Keep only the errors that still stand between the tables and the `wanted` rules."""
        if self.errors and self.rules is not None:
            missing = wanted - self.rules
            standing = {*missing, *(rule.dropping() for rule in missing), *([None] if wanted != self.rules else [])}
            self.errors = {rule: error for rule, error in self.errors.items() if rule in standing}

    def is_silent(self, now: float) -> bool:
        return bool(self.reads_pending or self._change) and now > max(self._asked_at, self.heard_at) + SILENT_SECONDS

    def state(self, now: float) -> str:
        return "absent" if self.channel is None else "silent" if self.is_silent(now) else "connected"

    def wait(self, name: str, now: float) -> Wait | None:
        """Why it cannot be given rules now. `name` is how to call it."""
        if self.channel is None:
            delay = Delay.AWAITED if now < self._absent_since + GRACE_SECONDS else Delay.BLOCKED
            return Wait(delay, f"{name} is not connected")
        if self.is_silent(now):
            return Wait(Delay.BLOCKED, f"{name} does not answer")
        if None in self.errors and not self._retrying:
            return Wait(Delay.BLOCKED, f"{name} refused a change: {self.errors[None]}")
        return None

    def view(self, name: str, now: float) -> View:
        errors = () if self._retrying else self.errors.items()
        refused = {rule: f"{name} refused a rule: {error}" for rule, error in errors if rule}
        live_ports = {number for number, port in (self.ports or {}).items() if port.up}
        return View(self.rules, self._change, self.wait(name, now), refused, live_ports)

    def hazards(self) -> list[str]:
        """What other applications' rules could do to the chains."""
        if not self.foreign:
            return []
        gates = {rule.port for rule in self.rules or () if rule.table == GATE}
        found = []
        for rule in self.foreign if gates else ():
            which = f"a foreign rule (table {rule.table}, priority {rule.priority}, cookie {rule.cookie:#x})"
            if rule.table == GATE and rule.priority == TOP and (rule.port is None or rule.port in gates):
                found.append(f"{which} can take packets out of their chains: lower its priority")
            elif rule.table != GATE and rule.table in TABLES:
                found.append(f"{which} is in one of the controller's tables and can misdirect packets: move it")
            elif rule.output in _NORMAL_FLOOD_ALL and rule.port not in gates:
                found.append(f"{which} can flood packets from other ports into those of the plan")
        return sorted(set(found))

    def _ask(self, now: float) -> None:
        if not self.reads_pending and not self._change:
            self._asked_at = now
