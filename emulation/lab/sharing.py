"""Choosing the requests that share a pair of hosts. Priorities can be tested only between requests on one port."""

from collections.abc import Sequence

from emulation.packets.flows import Flow, fitting_flows, overlap
from placement.model.scenario import Match, Request

_MOST_SHARING = 16  # finding a flow that avoids all other matches of a group gets slow as the group grows


def host_groups(requests: Sequence[Request]) -> list[tuple[Request, ...]]:
    """Group the requests, one group for each pair of hosts. Those of a group have the same ingress and egress."""
    serials = {request.name: serial for serial, request in enumerate(requests, 1)}
    groups: list[list[Request]] = []
    between: dict[tuple[str, str], list[list[Request]]] = {}
    for request in requests:
        candidates = between.setdefault((request.ingress, request.egress), [])
        group = next((group for group in candidates if _may_join(group, request, serials)), None)
        if group is None:
            group = []
            candidates.append(group)
            groups.append(group)
        group.append(request)
    return [tuple(group) for group in groups]


def rivals(request: Request, group: Sequence[Request]) -> list[Match]:
    """The matches of the requests in a group that have a higher priority than this one."""
    return [other.match for other in group if other.priority > request.priority]


def _may_join(group: Sequence[Request], request: Request, serials: dict[str, int]) -> bool:
    """Whether the request overlaps the group only at other priorities, and each member would keep some traffic."""
    if len(group) == _MOST_SHARING or all(other.priority == request.priority for other in group):
        return False
    overlapped = {other.priority for other in group if overlap(other.match, request.match)}
    if not overlapped or request.priority in overlapped:
        return False
    joined = [*group, request]
    flows = [fitting_flows(each.match, rivals(each, joined), serials[each.name]) for each in joined]
    return all(flows) and _two_hosts_can_own([flow for own in flows for flow in own if flow.ordinary])


def _two_hosts_can_own(flows: Sequence[Flow]) -> bool:
    return {flow.src for flow in flows}.isdisjoint(flow.dst for flow in flows)
