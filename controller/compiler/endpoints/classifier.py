"""The rules that tell which lane a packet from an endpoint port belongs to."""

from collections.abc import Iterable, Iterator
from itertools import islice, product
from typing import NamedTuple

from chainsteer.errors import InputError
from controller.compiler.cookies import SHARED
from controller.compiler.endpoints import fragments, icmp_errors, lan, neighbours, rewritten, sources
from controller.compiler.endpoints.claims import DESTINATION_FIELD, Claim, entry_actions, sharing_a_vlan
from controller.compiler.endpoints.frames import VLAN_TYPES
from controller.compiler.endpoints.layout import CLAIMS, NOT_PASSED, OTHER_TRAFFIC, PASS, STACKED_VLANS
from controller.compiler.endpoints.matches import in_vlan, packet_terms
from controller.rules.actions import Port, SetField
from controller.rules.groups import Group
from controller.rules.rule import CLASSIFY, STEER, Rule
from placement.model.overlaps import are_opposite_services, described, families, intersection, overlapping_pairs

_MOST_REPORTED = 20

# Each request priority on a port is mapped to a level, and each level takes two of OpenFlow's 65,536 priorities. So
# there are fewer levels than possible request priorities.
_FIRST_LEVEL, _LAST_LEVEL = (CLAIMS.start + 1) // 2, (CLAIMS.stop - 2) // 2
_LEVELS = _LAST_LEVEL - _FIRST_LEVEL + 1
_LEVEL_OF_ZERO = 16_000
_EXACT_PRIORITIES = 10_000

RULES = frozenset((*neighbours.RULES, *icmp_errors.RULES))
"""What every switch with an endpoint needs."""


class Classifier(NamedTuple):
    """One port's rules, and what they were compiled from."""

    claims: list[Claim]
    passes: bool
    """Whether the packets of no request go on to the operator's rules."""
    rules: frozenset[Rule]
    groups: frozenset[Group]
    learning: tuple[Rule, ...]
    """Those that learn the hosts of its LANs, which are in another table."""
    ambiguous: tuple[str, ...]
    """A sentence for each kind of whole packet that is dropped because two requests match it."""
    losing_fragments: tuple[str, ...]
    """The requests whose fragments are dropped."""


def classify(node: str, port: Port, claims: list[Claim], *, passes: bool = False) -> Classifier:
    """Compile one port's claims. Raise `InputError` when two of equal priority want the same packets."""
    where = f"switch {node!r}, port {port!r}"
    # The rule above a claim's usually drops, like the one below the next level's, so the two can share a priority.
    step = 2 if any(claim.fragments for claim in claims) else 1
    priorities = {claim.priority for claim in claims}
    if len(priorities) > _LEVELS // step:
        raise InputError(f"{where}: at most {_LEVELS // step:,} different priorities fit on a port.")
    own = {priority: 2 * level for priority, level in _levels(priorities, step).items()}
    lowest = OTHER_TRAFFIC if passes else min(own.values())

    given, rules = claims, list(rewritten.port_rules(claims, passes=passes))
    by_connection = [pair for pair in _overlaps(claims) if rewritten.both_rewritten(*pair)] if rules else []
    if by_connection:
        claims = rewritten.without_ambiguity(claims, by_connection)
    for claim in claims:
        priority, match = own[claim.priority], claim.packets
        for family in families(match):
            for terms in packet_terms(match, family):
                rules.append(rule := claim.rule(priority, terms))
                # If someone deletes a rule, this one keeps its packets from falling through to another chain.
                if priority > lowest:
                    rules.append(Rule(SHARED, CLASSIFY, priority - 1, port, rule.match))
        rules += fragments.catching(claim, priority + 1, second_lookup=step > 1)

    # A connection's label outranks every priority, so these are compared as equals.
    labelled = [claim._replace(priority=0) for claim in given if claim.zone is not None]
    ambiguous = [f"{where}: {rewritten.warning(*pair)}" for pair in _overlaps(labelled)] if labelled else []
    for one, other in _opposite_services(where, claims):
        common = intersection(one.packets, other.packets)
        vlan = other.endpoint.vlan if one.endpoint.vlan is None else one.endpoint.vlan
        for family in families(common):
            for terms in packet_terms(common, family):
                rules.append(Rule(SHARED, CLASSIFY, own[one.priority] + 1, port, in_vlan(vlan, terms)))
        ambiguous.append(
            f"{where}: {described(common)} match both {one.direction} and {other.direction}, and are dropped. "
            "If there are such packets, give the two requests different priorities"
        )

    if passes:
        rules += _passing_rules(port, claims)
    else:
        rules += sources.listed_rules(claims)
    rules += (for_errors := list(icmp_errors.port_rules(claims, passes=passes)))
    rules += fragments.taking(where, claims)
    rules += neighbours.port_rules(where, port, claims, passes=passes)
    learning = tuple(lan.learning_rules(claim.endpoint for claim in claims))
    losers = fragments.losers(claims, passes=passes)
    groups = icmp_errors.groups_for(for_errors)
    return Classifier(given, passes, frozenset(rules), groups, learning, tuple(ambiguous), losers)


def with_new_lanes(before: Classifier, claims: list[Claim]) -> Classifier | None:
    """What `classify` would give, if the claims differ from those `before` only in their lanes, as after a reroute."""
    if len(claims) != len(before.claims):
        return None
    moved = {}
    for old, new in zip(before.claims, claims, strict=True):
        if old != new:
            if SHARED in (old.cookie, new.cookie) or old._replace(cookie=new.cookie) != new:
                return None
            moved[old.cookie] = new.cookie, entry_actions(new.cookie, new.destination_id, new.endpoint.vlan)
    if not moved:
        return before
    gone = [rule for rule in before.rules if rule.cookie in moved]
    added = [rule._replace(cookie=moved[rule.cookie][0], actions=moved[rule.cookie][1]) for rule in gone]
    return before._replace(claims=claims, rules=before.rules.difference(gone).union(added))


def is_classifier(rule: Rule) -> bool:
    """Whether a rule is part of one port's classifier, whether it feeds a lane or not."""
    return rule.table == CLASSIFY and rule.port is not None


def classifiers_in(rules: Iterable[Rule]) -> list[Rule]:
    """The rules for which `is_classifier` holds. Few are in that table, so this saves most calls."""
    return [rule for rule in rules if rule.table == CLASSIFY and is_classifier(rule)]


def feeds_lane(rule: Rule) -> bool:
    """Whether a classifier's rule passes its packets on to a lane."""
    return rule.goto == STEER


def passes_other_traffic(rule: Rule) -> bool:
    """Whether this is the rule that hands a port's remaining packets to the operator's rules."""
    return rule.priority == OTHER_TRAFFIC and rule.actions == PASS


def destination_id_of(rule: Rule) -> int | None:
    """The destination id of the lane that a classifier's rule feeds, or `None` when the rule does anything else."""
    vlan = next((value for field, value, _ in rule.match if field == "vlan_vid"), None)
    for action in rule.actions:
        if isinstance(action, SetField) and action.field == DESTINATION_FIELD:
            actions = entry_actions(rule.cookie, action.value, vlan)
            unaltered = rule == Rule(rule.cookie, CLASSIFY, rule.priority, rule.port, rule.match, actions, STEER)
            return action.value if unaltered else None
    return None


def _passing_rules(port: Port, claims: list[Claim]) -> Iterator[Rule]:
    """The rules that hand to the operator's rules what surely belongs to no claim."""
    yield Rule(SHARED, CLASSIFY, OTHER_TRAFFIC, port, (NOT_PASSED,), PASS)
    # A switch reads only so many VLAN tags. Behind one more, there could be a request's packet.
    for vlan, eth_type in product({claim.endpoint.vlan for claim in claims}, VLAN_TYPES):
        yield Rule(SHARED, CLASSIFY, STACKED_VLANS, port, in_vlan(vlan, (("eth_type", eth_type, None),)))


def _opposite_services(where: str, claims: list[Claim]) -> list[tuple[Claim, Claim]]:
    """The overlaps at equal priority that are allowed. Raise `InputError` for the others."""
    allowed: dict[tuple[Claim, Claim], None] = {}

    def refused() -> Iterator[tuple[Claim, Claim]]:
        for pair in _overlaps(claims):
            if rewritten.both_rewritten(*pair):
                continue
            if are_opposite_services(pair[0].direction, pair[1].direction):
                allowed[pair] = None
            else:
                yield pair

    faults = [
        f"{where}: {one.direction} and {other.direction} match the same packets at priority {one.priority}: "
        f"{described(intersection(one.packets, other.packets))}. Give them different ports, matches or priorities."
        for one, other in dict.fromkeys(islice(refused(), _MOST_REPORTED))
    ]
    if faults:
        raise InputError(*faults)
    return list(allowed)


def _overlaps(claims: list[Claim]) -> Iterator[tuple[Claim, Claim]]:
    """The pairs of claims that one packet can match at the same priority."""
    for group in sharing_a_vlan(claims) if len(claims) > 1 else ():
        by_priority: dict[int, list[Claim]] = {}
        for claim in group:
            by_priority.setdefault(claim.priority, []).append(claim)
        for equals in by_priority.values():
            for one, other in overlapping_pairs([claim.packets for claim in equals]):
                yield equals[one], equals[other]


def _levels(priorities: Iterable[int], step: int) -> dict[int, int]:
    """Fit any integers into the levels, in order and at least `step` apart.

    A priority keeps its own level unless others on the port need it, so a new request seldom changes another's rules.
    """
    ordered = sorted(priorities)
    levels = {}
    level = _FIRST_LEVEL - step
    for rank, priority in enumerate(ordered, start=1):
        level = min(max(_own_level(priority), level + step), _LAST_LEVEL - step * (len(ordered) - rank))
        levels[priority] = level
    return levels


def _own_level(priority: int) -> int:
    """The level that a priority prefers: its own up to `_EXACT_PRIORITIES`, then one of 64 for each power of two."""
    size = abs(priority)
    if size > _EXACT_PRIORITIES:
        exponent = size.bit_length() - 7
        size = _EXACT_PRIORITIES + (exponent << 6) + (size >> exponent)
    return _LEVEL_OF_ZERO + (size if priority > 0 else -size)
