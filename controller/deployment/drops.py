"""Counting the packets that our own rules drop, by cause."""

from collections import Counter
from collections.abc import Mapping

from controller.compiler.cookies import SHARED, is_ours
from controller.rules.rule import CLASSIFY, GATE, STEER, Rule

CAUSES = ("no_request", "fragment", "chain_down", "no_valid_tag", "closed_port", "neighbour_discovery")


def drop_cause(rule: Rule) -> str | None:
    """One of `CAUSES`, or `None` unless this is a rule of ours that drops."""
    if rule.actions or rule.goto is not None or not is_ours(rule.cookie):
        return None
    if rule.cookie != SHARED:
        return "chain_down"
    if rule.table == GATE:
        return "closed_port"
    if rule.table == STEER:
        return "no_valid_tag"
    fields = {field: value for field, value, _ in rule.match}
    if rule.table != CLASSIFY or "icmpv6_type" in fields or "arp_op" in fields:
        return "neighbour_discovery"
    return "fragment" if fields.get("ip_frag") else "no_request"


def new_drops(before: Mapping[Rule, int], grown: Mapping[Rule, int]) -> Counter[str]:
    """The packets dropped between two reads of a switch. `grown` has the new counts of the rules that have changed."""
    drops: Counter[str] = Counter()
    for rule, count in grown.items():
        # A lane's rule that is turned into a drop keeps its count, which at first is of packets that it passed.
        if (cause := drop_cause(rule)) and (rule in before or rule.cookie == SHARED):
            earlier = before.get(rule, 0)
            drops[cause] += count - earlier if count >= earlier else count
    return drops
