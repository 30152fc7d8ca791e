"""Counting the packets that our own rules drop, by cause."""

from collections import Counter
from collections.abc import Mapping

from controller.compiler.cookies import SHARED, is_ours
from controller.compiler.endpoints.layout import CLAIMS, KIND_FIELD, STACKED_VLANS, Kind
from controller.compiler.lanes import STEP_PRIORITY
from controller.rules.changes import Change
from controller.rules.rule import ARP_TYPE, CLASSIFY, GATE, STEER, Rule

CAUSES = (
    "no_request",
    "fragment",
    "chain_down",
    "no_valid_tag",
    "closed_port",
    "neighbour_discovery",
    "ambiguous",
    "rejected",
    "forged_tag",
)


def drop_cause(rule: Rule) -> str | None:
    """One of `CAUSES`, or `None` unless this is a rule of ours that drops."""
    if rule.actions or rule.goto is not None or not is_ours(rule.cookie):
        return None
    if rule.cookie != SHARED:
        # Above a lane's steps are the rules against packets that could pass for a probe or keep a slot of their own.
        return "forged_tag" if rule.table == STEER and rule.priority > STEP_PRIORITY else "chain_down"
    if rule.table == GATE:
        return "forged_tag" if rule.port is None else "closed_port"
    if rule.table == STEER:
        return "no_valid_tag"
    fields = {field: value for field, value, _ in rule.match}
    kind = fields.get(KIND_FIELD)
    if rule.table != CLASSIFY or "icmpv6_type" in fields or fields.get("eth_type") == ARP_TYPE or kind == Kind.COPY:
        return "neighbour_discovery"
    if "eth_src" in fields:
        return "forged_tag"
    if fields.get("ip_frag") or kind == Kind.FRAGMENT:
        return "fragment"
    if rule.priority == STACKED_VLANS:
        return "ambiguous"
    if rule.priority not in CLAIMS:
        return "rejected" if kind == Kind.ICMP_ERROR else "no_request"
    # A claim's own rules have even priorities. An odd one is reached only by packets that two claims match, or for the
    # moment between the deletion of a rule by someone else and its repair.
    return "ambiguous" if rule.priority % 2 else "rejected"


def new_drops(before: Mapping[Rule, int], grown: Mapping[Rule, int]) -> Counter[str]:
    """The packets dropped between two reads of a switch. `grown` has the new counts of the rules that have changed."""
    drops: Counter[str] = Counter()
    causes = {rule: cause for rule in grown if (cause := drop_cause(rule))}
    # A rule keeps the count of the one that it replaces, so a new drop's first count may be of packets that passed.
    has_new = any(rule not in before for rule in causes)
    inherited = {rule.slot for rule, count in before.items() if count and rule.table == CLASSIFY} if has_new else ()
    for rule, cause in causes.items():
        if rule in before or rule.slot not in inherited:
            count, earlier = grown[rule], before.get(rule, 0)
            drops[cause] += count - earlier if count >= earlier else count
    return drops


def turns_traffic_into_drops(change: Change, packets: Mapping[Rule, int]) -> bool:
    """Whether a change puts a drop in place of a rule that has counted packets."""
    slots = {rule.slot for rule in change.add if rule.table == CLASSIFY and drop_cause(rule)} if change.remove else ()
    return bool(slots) and any(rule.slot in slots and packets.get(rule) for rule in change.remove)
