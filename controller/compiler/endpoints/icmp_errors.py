"""ICMP errors, which go back along the chain of the flow that they quote.

An error comes from any router on the way, so only its destination is sure to fit a request's match. Where that leaves
one request on the port, a rule puts the error on its lane. Otherwise the quoted packet decides, which a switch cannot
read: the error is sent to the controller, and `actions_for` looks up a reply to that packet in the switch's rules.
While no controller is connected, such an error is classified by its own headers, like any other packet.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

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
from controller.compiler.endpoints.matches import ETH_TYPES, TRANSPORTS, VLAN_PRESENT, Terms, address_terms, in_vlan
from controller.compiler.endpoints.punts import Reason, punt
from controller.compiler.lanes import ENDPOINT, ROLE_FIELD
from controller.rules.actions import CONTROLLER, Action, Resubmit, SetField, ToGroup
from controller.rules.groups import OUR_GROUP_IDS, Bucket, Group, GroupType
from controller.rules.rule import CLASSIFY, STEER, Rule
from placement.model.overlaps import address_range, families

_IS_ERROR = is_kind(Kind.ICMP_ERROR)
_BY_OWN_HEADERS = look_up_as(Kind.ORDINARY)
_CONTESTED, _ADDRESSED = SECOND_LOOKUP[1:3]

# Each bucket of a fast-failover group must watch something. The last one watches a group, which is always live.
_ALWAYS_LIVE = Group(OUR_GROUP_IDS[0], GroupType.INDIRECT, (Bucket(()),))
_ASKING = Group(
    OUR_GROUP_IDS[1],
    GroupType.FAST_FAILOVER,
    (Bucket(punt(Reason.ICMP_ERROR), watch_port=CONTROLLER), Bucket(_BY_OWN_HEADERS, watch_group=_ALWAYS_LIVE.id)),
)
_ASK = (ToGroup(_ASKING.id),)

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
    Rule(SHARED, CLASSIFY, SECOND_LOOKUP.start, None, (_IS_ERROR,), _BY_OWN_HEADERS),
)


def port_rules(claims: list[Claim], *, passes: bool) -> Iterator[Rule]:
    """The rules that put one port's errors on their lane, or send them to the controller."""
    port = claims[0].endpoint.port
    if passes:  # an error that fits a request may still be about other traffic
        for claim in claims:
            yield Rule(SHARED, CLASSIFY, _ADDRESSED, port, in_vlan(claim.endpoint.vlan, _errors_for(claim)), _ASK)
        return
    # Hashing a claim is slow, so they are told apart by identity.
    contested = {id(claim) for group in sharing_a_vlan(claims) for claim in _contested(group)} if claims[1:] else ()
    yield from (claim.rule(_ADDRESSED, _errors_for(claim)) for claim in claims if id(claim) not in contested)
    if contested:
        yield Rule(SHARED, CLASSIFY, _CONTESTED, port, (_IS_ERROR,), _ASK)


def groups_for(rules: Iterable[Rule]) -> frozenset[Group]:
    """The groups that some of `port_rules` need."""
    return frozenset((_ALWAYS_LIVE, _ASKING) if any(rule.actions == _ASK for rule in rules) else ())


def without_controller(rules: Iterable[Rule]) -> list[Rule]:
    """The rules for a switch that never has a controller. They need no group."""
    return [rule for rule in rules if rule.actions != _ASK]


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
        return role, *_BY_OWN_HEADERS
    return (role, *rule.actions, Resubmit(STEER)) if rule.goto == STEER else ()


def _errors_for(claim: Claim) -> Terms:
    """The match on the errors that are addressed to a claim's destination."""
    first, *others = families(claim.match)
    return (_IS_ERROR,) if others else (*address_terms(first, None, claim.destination), _IS_ERROR)


def _contested(claims: list[Claim]) -> Iterator[Claim]:
    """The claims that share a destination address with another."""
    spans = []
    for index, claim in enumerate(claims):
        first, last = address_range(claim.destination)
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
