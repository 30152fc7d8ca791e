"""IP fragments that do not show which request they belong to.

A switch sees no ports in a fragment, nor the protocol in a later IPv6 one. A fragment that may belong to a match on
those fields must not fall through to a chain of lower priority. It is dropped, unless a request with `fragments` takes
it.
"""

from collections.abc import Iterator

from chainsteer.errors import InputError
from controller.compiler.cookies import SHARED
from controller.compiler.endpoints.claims import Claim
from controller.compiler.endpoints.layout import SECOND_LOOKUP, Kind, is_kind, look_up_as
from controller.compiler.endpoints.matches import FRAGMENT, fragment_match, hides_fragments, in_vlan, network_terms
from controller.rules.rule import CLASSIFY, Rule
from placement.model.overlaps import families
from placement.model.scenario import PROTOCOLS, Prefix


def catching(claim: Claim, priority: int, *, second_lookup: bool) -> Iterator[Rule]:
    """The rules for the fragments that may belong to a claim. They drop, or start a second lookup."""
    if claim.match.protocol is None:
        return
    actions = look_up_as(Kind.FRAGMENT) if second_lookup else ()
    match, endpoint = claim.packets, claim.endpoint
    for family in families(match):
        if hides_fragments(match, family):
            terms = in_vlan(endpoint.vlan, (*network_terms(fragment_match(match, family), family), FRAGMENT))
            yield Rule(SHARED, CLASSIFY, priority, endpoint.port, terms, actions)


def taking(where: str, claims: list[Claim]) -> Iterator[Rule]:
    """The rules of the second lookup. Where two requests could take a fragment, the higher priority does."""
    takers = sorted((claim for claim in claims if claim.fragments), key=lambda claim: -claim.priority)
    priorities = SECOND_LOOKUP[:0:-1]
    if len(takers) > len(priorities):
        raise InputError(f"{where}: at most {len(priorities):,} requests with `fragments` fit on a port.")
    if takers:  # the rest are dropped, or they would be looked up again and again
        yield Rule(SHARED, CLASSIFY, SECOND_LOOKUP.start, takers[0].endpoint.port, (is_kind(Kind.FRAGMENT),))
    for claim, priority in zip(takers, priorities, strict=False):
        for family in families(claim.packets):
            terms = network_terms(fragment_match(claim.packets, family), family)
            yield claim.rule(priority, (*terms, is_kind(Kind.FRAGMENT)))


def losers(claims: list[Claim], *, passes: bool) -> tuple[str, ...]:
    """The requests whose fragments are dropped, or for whose sake other traffic's are."""
    if len(claims) == 1 and not passes and claims[0].match.protocol == PROTOCOLS["tcp"]:
        return ()  # TCP avoids fragments by itself
    takers = [claim for claim in claims if claim.fragments]
    return tuple(
        claim.request
        for claim in claims
        if claim.cookie != SHARED and claim.match.protocol is not None
        for family in families(claim.match)
        if hides_fragments(claim.match, family) and not any(_takes_all(taker, claim, family) for taker in takers)
    )


def _takes_all(taker: Claim, claim: Claim, family: int) -> bool:
    wide, narrow = fragment_match(taker.packets, family), fragment_match(claim.packets, family)
    return (
        family in families(taker.match)
        and taker.endpoint.vlan in (None, claim.endpoint.vlan)
        and wide.protocol in (None, narrow.protocol)
        and _contains(wide.src, narrow.src)
        and _contains(wide.dst, narrow.dst)
    )


def _contains(wide: Prefix | None, narrow: Prefix | None) -> bool:
    if wide is None or wide.prefixlen == 0:
        return True
    return narrow is not None and narrow.prefixlen >= wide.prefixlen and narrow.network_address in wide
