"""ICMP errors, which go back along the chain of the flow that they quote.

An error comes from any router on the way, so only its destination is sure to fit a request's match. Where that leaves
one request on the port, a rule puts the error on its lane. Otherwise the quoted packet decides, which a switch cannot
read: the error is sent to the controller, and `actions_for` looks up a reply to that packet in the switch's rules.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from controller.compiler.cookies import SHARED
from controller.compiler.endpoints.claims import Claim, sharing_a_vlan
from controller.compiler.endpoints.frames import ERROR_TYPES, ICMP, Frame, IpHeader, quoted_header
from controller.compiler.endpoints.layout import (
    CLAIMS,
    ICMP_ERRORS,
    KIND_FIELD,
    SECOND_LOOKUP,
    Kind,
    is_kind,
    look_up_as,
)
from controller.compiler.endpoints.matches import ETH_TYPES, TRANSPORTS, VLAN_PRESENT, network_terms
from controller.compiler.endpoints.punts import Reason, punt
from controller.compiler.lanes import ENDPOINT, ROLE_FIELD
from controller.rules.actions import Action, Resubmit, SetField
from controller.rules.rule import CLASSIFY, STEER, Rule
from placement.model.overlaps import families
from placement.model.scenario import Match

RULES = (
    *(
        Rule(
            SHARED,
            CLASSIFY,
            ICMP_ERRORS,
            None,
            (
                ETH_TYPES[family],
                ("ip_proto", ICMP[family], None),
                (f"icmpv{family}_type", icmp_type, None),
                is_kind(Kind.UNKNOWN),
            ),
            look_up_as(Kind.ICMP_ERROR),
        )
        for family, types in ERROR_TYPES.items()
        for icmp_type in types
    ),
    Rule(SHARED, CLASSIFY, SECOND_LOOKUP.start, None, (is_kind(Kind.ICMP_ERROR),), punt(Reason.ICMP_ERROR)),
)


def certain_rules(claims: list[Claim]) -> Iterator[Rule]:
    """The rules for the errors whose destination fits only one of a port's claims."""
    contested = {claim for group in sharing_a_vlan(claims) for claim in _contested(group)} if claims[1:] else ()
    for claim in claims:
        if claim not in contested:
            versions = families(claim.match)
            terms = network_terms(Match(dst=claim.packets.dst), versions[0]) if len(versions) == 1 else ()
            yield claim.rule(SECOND_LOOKUP.start + 1, (*terms, is_kind(Kind.ICMP_ERROR)))


def actions_for(frame: Frame, classifier: Sequence[Rule]) -> tuple[Action, ...]:
    """What a switch is to do with an ICMP error. `classifier` has the rules of its port, the highest priority first."""
    rule = None
    if quoted := quoted_header(frame):
        fields = _reply_fields(quoted) | {"vlan_vid": frame.vlan and VLAN_PRESENT | frame.vlan}
        rule = _lookup(classifier, CLAIMS, fields)
        if rule and rule.actions == look_up_as(Kind.FRAGMENT):
            rule = _lookup(classifier, SECOND_LOOKUP, fields | {KIND_FIELD: Kind.FRAGMENT}) or rule.dropping()
    role = SetField(ROLE_FIELD, ENDPOINT)
    if rule is None:
        return role, *look_up_as(Kind.ORDINARY)
    return (role, *rule.actions, Resubmit(STEER)) if rule.goto == STEER else ()


def _contested(claims: list[Claim]) -> Iterator[Claim]:
    """The claims that share a destination address with another."""
    spans = []
    for index, claim in enumerate(claims):
        prefix = claim.packets.dst
        first, last = (int(prefix.network_address), int(prefix.broadcast_address)) if prefix else (0, 1 << 128)
        spans += [((family, first), (family, last), index) for family in families(claim.match)]
    # Prefixes nest or are disjoint. So each lies within the last one that began outside all others.
    spans.sort(key=lambda span: (span[0], -span[1][1]))
    outermost: list[int] = []
    reach = (0, 0)
    for position, (start, end, _) in enumerate(spans):
        outermost.append(position if start > reach else outermost[-1])
        reach = max(reach, end)
    sizes = Counter(outermost)
    return (claims[index] for (_, _, index), outer in zip(spans, outermost, strict=True) if sizes[outer] > 1)


def _reply_fields(quoted: IpHeader) -> dict[str, int]:
    """The fields that a switch would see in a reply to the quoted packet."""
    family = quoted.family
    fields = {
        "eth_type": ETH_TYPES[family][1],
        f"ipv{family}_src": quoted.dst,
        f"ipv{family}_dst": quoted.src,
        "ip_proto": quoted.protocol,
        "ip_frag": int(quoted.is_fragment),
    }
    if (name := TRANSPORTS.get(quoted.protocol)) and len(quoted.payload) >= 4:
        fields[f"{name}_dst"] = int.from_bytes(quoted.payload[:2])
        fields[f"{name}_src"] = int.from_bytes(quoted.payload[2:4])
    return fields


def _lookup(rules: Sequence[Rule], priorities: range, fields: Mapping[str, int]) -> Rule | None:
    for rule in rules:
        # -1 has every bit set, as the mask `None` means.
        if rule.priority in priorities and all(
            field in fields and fields[field] & (mask or -1) == value for field, value, mask in rule.match
        ):
            return rule
    return None
