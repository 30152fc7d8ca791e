"""The rules that tell which lane a packet from an endpoint port belongs to."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

from chainsteer.errors import InputError
from controller.compiler import carrier
from controller.compiler.cookies import SHARED
from controller.rules.actions import Action, Port, SetField
from controller.rules.rule import CLASSIFY, IPV4, IPV6, STEER, Rule, Term
from placement.model.overlaps import families, overlapping_pairs
from placement.model.scenario import PROTOCOLS, Match, PortRange, Prefix

_TRANSPORTS = {PROTOCOLS[name]: name for name in ("tcp", "udp", "sctp")}
_WHOLE: Term = ("ip_frag", 0, None)
_FRAGMENT: Term = ("ip_frag", 1, 1)  # the lowest bit is set in every fragment, the first one too
_DESTINATION_FIELD = "reg0"
_MOST_REPORTED = 20

# Each request priority on a port is mapped to a level, and each level takes two of OpenFlow's 65,536 priorities. So
# there are fewer levels than possible request priorities. The highest OpenFlow priorities are left for `neighbours`.
_LEVELS = 32_000
_LEVEL_OF_ZERO = 16_000
_EXACT_PRIORITIES = 10_000


class Claim(NamedTuple):
    """A lane's claim to packets from a port. `match` is the request's, so a reply claims its mirror image."""

    request: str
    reply: bool
    match: Match
    priority: int
    cookie: int
    destination_id: int

    @property
    def packets(self) -> Match:
        """The packets claimed, as they arrive on the port."""
        match = self.match
        return Match(match.dst, match.src, match.protocol, match.dst_port, match.src_port) if self.reply else match

    def __str__(self) -> str:
        return f"the replies of {self.request!r}" if self.reply else f"request {self.request!r}"


def classify(node: str, port: Port, claims: Sequence[Claim]) -> frozenset[Rule]:
    """Compile one port's claims. Raise `InputError` when two of equal priority want the same packet."""
    by_priority: dict[int, list[Claim]] = {}
    for claim in claims:
        by_priority.setdefault(claim.priority, []).append(claim)
    faults = [
        f"switch {node!r}, port {port!r}: {equals[one]} and {equals[other]} match the same packets at priority "
        f"{priority}. Give them different ports, matches or priorities."
        for priority, equals in by_priority.items()
        if len(equals) > 1
        for one, other in islice(overlapping_pairs([claim.packets for claim in equals]), _MOST_REPORTED)
    ]
    if len(by_priority) > _LEVELS:
        faults.append(f"switch {node!r}, port {port!r}: at most {_LEVELS:,} different priorities fit on a port.")
    if faults:
        raise InputError(*faults)
    levels = _levels(by_priority)
    rules = [rule for claim in claims for rule in _rules(port, claim, 2 * levels[claim.priority])]
    # Just below each rule is one that drops. If someone deletes the first, its packets cannot fall through to a chain
    # of lower priority.
    lowest = 2 * min(levels.values())
    guarded = (rule for rule in rules if feeds_lane(rule) and rule.priority > lowest)
    return frozenset(rules).union(Rule(SHARED, CLASSIFY, rule.priority - 1, port, rule.match) for rule in guarded)


def is_classifier(rule: Rule) -> bool:
    """Whether a rule is part of one port's classifier, whether it feeds a lane or drops."""
    return rule.table == CLASSIFY and rule.port is not None


def feeds_lane(rule: Rule) -> bool:
    """Whether a classifier's rule passes its packets on to a lane."""
    return rule.goto is not None


def destination_id_of(rule: Rule) -> int | None:
    """The destination id of the lane that a classifier's rule feeds, or `None` when the rule does anything else."""
    for action in rule.actions:
        if isinstance(action, SetField) and action.field == _DESTINATION_FIELD:
            actions = _entry_actions(rule.cookie, action.value)
            unaltered = rule == Rule(rule.cookie, CLASSIFY, rule.priority, rule.port, rule.match, actions, STEER)
            return action.value if unaltered else None
    return None


def _entry_actions(cookie: int, destination_id: int) -> tuple[Action, ...]:
    # No rule reads the destination id. It is there for a restarted controller, which knows only what the tables say.
    return SetField(_DESTINATION_FIELD, destination_id), carrier.write_tag(cookie, 0)


def _rules(port: Port, claim: Claim, priority: int) -> Iterator[Rule]:
    match, actions = claim.packets, _entry_actions(claim.cookie, claim.destination_id)
    for family in families(match):
        addresses: tuple[Term, ...] = (
            ("eth_type", IPV4 if family == 4 else IPV6, None),
            *_prefix(f"ipv{family}_src", match.src),
            *_prefix(f"ipv{family}_dst", match.dst),
        )
        if match.protocol is None:
            yield Rule(claim.cookie, CLASSIFY, priority, port, addresses, actions, STEER)
            continue
        terms = (*addresses, ("ip_proto", match.protocol, None))
        sources, targets = _blocks(match, "src", match.src_port), _blocks(match, "dst", match.dst_port)
        # A switch sees no ports in a fragment, nor the protocol in a later IPv6 one. Any fragment that may belong
        # here is dropped, or it would fall through to a chain of lower priority.
        if family == 6 or sources != [()] or targets != [()]:
            yield Rule(SHARED, CLASSIFY, priority + 1, port, (*(addresses if family == 6 else terms), _FRAGMENT))
            terms = (*terms, _WHOLE)
        for source, target in product(sources, targets):
            yield Rule(claim.cookie, CLASSIFY, priority, port, (*terms, *source, *target), actions, STEER)


def _prefix(field: str, prefix: Prefix | None) -> tuple[Term, ...]:
    if prefix is None or prefix.prefixlen == 0:
        return ()
    mask = None if prefix.prefixlen == prefix.max_prefixlen else int(prefix.netmask)
    return ((field, int(prefix.network_address), mask),)


def _blocks(match: Match, side: str, ports: PortRange | None) -> list[tuple[Term, ...]]:
    """Cover a port range with the fewest aligned blocks, each a value and a mask."""
    if ports is None or match.protocol is None or ports == (0, 0xFFFF):
        return [()]
    first, last = ports
    blocks: list[tuple[Term, ...]] = []
    while first <= last:
        # The largest power of two that divides `first` (any, if that is 0) and does not reach past `last`.
        size = min(first & -first or 0x10000, 1 << (last - first + 1).bit_length() - 1)
        blocks.append(((f"{_TRANSPORTS[match.protocol]}_{side}", first, None if size == 1 else 0x10000 - size),))
        first += size
    return blocks


def _levels(priorities: Iterable[int]) -> dict[int, int]:
    """Fit any integers into 1 to `_LEVELS`, in order.

    A priority keeps its own level unless others on the port need it, so a new request seldom changes another's rules.
    """
    ordered = sorted(priorities)
    levels = {}
    level = 0
    for rank, priority in enumerate(ordered, start=1):
        level = min(max(_own_level(priority), level + 1), _LEVELS - len(ordered) + rank)
        levels[priority] = level
    return levels


def _own_level(priority: int) -> int:
    """The level that a priority prefers: its own up to `_EXACT_PRIORITIES`, then one of 64 for each power of two."""
    size = abs(priority)
    if size > _EXACT_PRIORITIES:
        exponent = size.bit_length() - 7
        size = _EXACT_PRIORITIES + (exponent << 6) + (size >> exponent)
    return _LEVEL_OF_ZERO + (size if priority > 0 else -size)
