"""Replies behind a NAT or a proxy, which the request's match does not describe.

The forward lane labels each connection at the egress with its request. So a reply, or an ICMP error, is found by its
connection, whatever its addresses are. The mirrored match still takes the packets that have no connection.
"""

from collections.abc import Iterable, Iterator

from controller.compiler.choice.tracking import (
    OPENED_AT_EGRESS,
    REQUEST_BITS,
    UNTRACKED,
    WHOLE,
    ct_state,
    request_label,
)
from controller.compiler.cookies import SHARED
from controller.compiler.endpoints.claims import Claim
from controller.compiler.endpoints.frames import ICMP
from controller.compiler.endpoints.layout import REWRITTEN, REWRITTEN_FRAGMENTS
from controller.compiler.endpoints.matches import ETH_TYPES, FRAGMENT, hides_fragments, in_vlan, network_terms
from controller.openflow.fields import in_field_order
from controller.rules.actions import Ct
from controller.rules.rule import CLASSIFY, CT_INVALID, CT_REPLY, CT_TRACKED, Rule
from placement.model.overlaps import families
from placement.model.scenario import Match


def both_rewritten(one: Claim, other: Claim) -> bool:
    """Whether two claims can overlap, because connections tell their packets apart.

    Two proxies that keep their clients' addresses could open the same connection, and their replies would cross.
    """
    return one.zone is not None and other.zone is not None and (one.nat or other.nat)


def warning(one: Claim, other: Claim) -> str:
    """What an operator must know of two such claims that overlap."""
    return (
        f"only their connections tell the replies of {one.request!r} and {other.request!r} apart. If their clients can "
        "have the same address, replies can reach the wrong one: then give them separate NAT instances, or else "
        "different `src` prefixes"
    )


def without_ambiguity(claims: list[Claim], overlaps: Iterable[tuple[Claim, Claim]]) -> list[Claim]:
    """The claims, of which those that only a connection can tell apart now drop the packets that have none."""
    ambiguous = {claim for pair in overlaps for claim in pair}
    return [claim._replace(cookie=SHARED) if claim in ambiguous else claim for claim in claims]


def port_rules(claims: list[Claim], *, passes: bool) -> Iterator[Rule]:
    """The rules of one port for its claims to rewritten replies."""
    rewritten = [claim for claim in claims if claim.zone is not None]
    for claim in rewritten:
        yield from _tracking(claim)
        label = ("ct_label", request_label(claim.request), REQUEST_BITS | OPENED_AT_EGRESS)
        yield (rule := claim.rule(REWRITTEN + 3, (ct_state(CT_TRACKED | CT_REPLY, CT_INVALID), label)))
        yield Rule(SHARED, CLASSIFY, rule.priority - 1, rule.port, rule.match)  # in case someone deletes the first
    if len(rewritten) == 1 and not passes:
        yield from _fragments(*rewritten)


def _tracking(claim: Claim) -> Iterator[Rule]:
    """Look up the connection of each packet that could be a reply, and classify it again."""
    assert claim.zone is not None
    end, protocol = claim.endpoint, claim.match.protocol
    for family, eth_type in ETH_TYPES.items():
        for terms in [()] if protocol is None else [(("ip_proto", each, None),) for each in (protocol, ICMP[family])]:
            match = in_vlan(end.vlan, in_field_order(eth_type, *terms, WHOLE, UNTRACKED))
            yield Rule(
                SHARED, CLASSIFY, REWRITTEN + (end.vlan is not None), end.port, match, (Ct(claim.zone, CLASSIFY),)
            )


def _fragments(claim: Claim) -> Iterator[Rule]:
    """Fragments have no connection. If no other request wants them, the port's only NAT gets those from its servers."""
    match = claim.packets
    for family in families(match):
        if claim.fragments or not hides_fragments(match, family):
            terms = network_terms(Match(match.src, None, match.protocol if family == 4 else None), family)
            yield claim.rule(REWRITTEN_FRAGMENTS, (*terms, FRAGMENT))
