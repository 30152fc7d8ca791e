"""One OpenFlow connection as a `Channel`: changes and table reads become messages, and the replies become results."""

from collections.abc import Callable
from itertools import count
from operator import attrgetter

from controller.openflow import wire
from controller.openflow.packets import UNTRACKED_XID
from controller.rules.changes import Change, Errors, TableDump
from controller.rules.groups import Group, in_dependency_order
from controller.rules.rule import Rule

LAST_XID = 0x7FFF_FFFF
"""The higher ones are left for others who use the same connection."""


class Session:
    """It has one change under way at a time. The `on_` methods take the switch's replies."""

    def __init__(self, send: Callable[[bytes], object], close: Callable[[], None]) -> None:
        self._send, self._close = send, close
        self._xids = map(LAST_XID.__and__, count(1))
        self._added: dict[int, Rule | Group] = {}  # by the xid of the message, which an error repeats
        self._errors: Errors = {}
        self._barrier: int | None = None
        self._open_bundle: int | None = None
        self._packets: dict[Rule, int] = {}
        self._groups: list[Group] = []
        self._ages: dict[Rule, int] | None = {}
        # The rules of the last dump and of this one, by their bytes. Looking them up keeps audits cheap.
        self._last_dump: dict[bytes, Rule] = {}
        self._this_dump: dict[bytes, Rule] = {}

    def read(self) -> None:
        """Ask for the groups and the rules. The switch answers in that order, so the rules' last part ends the dump."""
        self._send(wire.read_groups(self._xid()) + wire.read_rules(self._xid()))

    def apply(self, change: Change) -> None:
        """Send a change: first the groups to add, then the rules, and last the groups to remove."""
        self._added, self._errors = {}, {}
        messages = [wire.add_group(group, self._xid_for(group)) for group in in_dependency_order(change.add_groups)]
        if messages:
            messages.append(wire.barrier(self._xid()))  # without it, OpenFlow lets a switch reorder messages
        rule_messages = self._rule_messages(change)
        if change.atomic:
            bundle = self._open_bundle = self._xid()
            messages.append(wire.bundle_control(wire.OPEN, bundle, bundle))
            messages += (wire.bundled(message, bundle, xid) for xid, message in rule_messages.items())
        else:
            messages += rule_messages.values()
        unused = reversed(in_dependency_order(change.remove_groups))
        messages += (wire.delete_group(group, self._xid()) for group in unused)
        self._send_with_barrier(b"".join(messages))

    def close(self) -> None:
        self._close()

    def on_error(self, xid: int, error: str) -> None:
        if xid == UNTRACKED_XID:
            return
        refused = self._added.get(xid)
        # A bundle that fails over one rule also reports its own failure, which adds nothing.
        if refused or not self._errors:
            self._errors[refused] = error

    def on_barrier(self, xid: int) -> Errors | None:
        """Return the errors of the change under way, if this was its last barrier."""
        if xid != self._barrier:
            return None
        if self._open_bundle is None:
            self._barrier, self._added = None, {}
            return self._errors
        # A rule that is refused on its way into a bundle is left out, and the rest would still commit.
        bundle, self._open_bundle = self._open_bundle, None
        self._send_with_barrier(wire.bundle_control(wire.DISCARD if self._errors else wire.COMMIT, bundle, self._xid()))
        return None

    def on_dump(self, message: bytes) -> TableDump | None:
        """Return all that the switch holds, if this was the last part of the reply to `read`."""
        if wire.is_group_dump(message):
            self._groups += wire.dumped_groups(message)
            return None
        for entry, packets in wire.dumped_entries(message):
            rule = self._this_dump[entry] = self._last_dump.get(entry) or wire.dumped_rule(entry)
            self._packets[rule] = packets
        if self._ages is not None:
            rules = (self._this_dump[entry] for entry, _ in wire.dumped_entries(message))
            self._ages.update(zip(rules, wire.dumped_ages(message), strict=True))
        if wire.has_more(message):
            return None
        dump = TableDump(self._packets, frozenset(self._groups), self._ages or {})
        self._packets, self._groups, self._ages = {}, [], None
        self._last_dump, self._this_dump = self._this_dump, {}
        return dump

    def _rule_messages(self, change: Change) -> dict[int, bytes]:
        """The messages for a change's rules, by xid. A replaced rule is not deleted, which would leave a gap."""
        replaced = {rule.slot for rule in change.add} if change.remove else set()
        removed = [rule for rule in change.remove if rule.slot not in replaced] if replaced else change.remove
        messages = {xid: wire.delete(rule, xid) for rule, xid in zip(removed, self._xids, strict=False)}
        ordered = sorted(change.add, key=attrgetter("table", "priority"))
        added = {xid: rule for rule, xid in zip(ordered, self._xids, strict=False)}
        self._added.update(added)
        messages.update(zip(added, map(wire.add, ordered, added), strict=True))
        return messages

    def _send_with_barrier(self, messages: bytes) -> None:
        self._barrier = self._xid()
        self._send(messages + wire.barrier(self._barrier))

    def _xid_for(self, added: Rule | Group) -> int:
        xid = self._xid()
        self._added[xid] = added
        return xid

    def _xid(self) -> int:
        return next(self._xids)
