"""OpenFlow groups, and following a list of actions through them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

from controller.rules.actions import Action, Clone, Output, OutputToOne, Port, ToGroup

OUR_GROUP_IDS = range(0xC5_000000, 0xC6_000000)
"""A group has no cookie, so its id says whose it is. The controller never touches a group outside this range."""

BRANCHING = (Clone, ToGroup)
"""The actions that give a copy of the packet to other actions, which `branches` finds."""


class GroupType(IntEnum):
    """Which buckets get a packet. The values are those of OpenFlow."""

    ALL = 0
    SELECT = 1
    INDIRECT = 2
    FAST_FAILOVER = 3


class Bucket(NamedTuple):
    """One branch of a group. Its actions are an action *set*: the switch fixes their order, with the output last."""

    actions: tuple[Action, ...]
    weight: int = 0
    """Its share of the traffic, in a `SELECT` group."""
    watch_port: Port | None = None
    watch_group: int | None = None
    """The bucket is used only while the port or the group that it watches is live."""


class Group(NamedTuple):
    """One group. Adding it replaces the group with the same id, for the rules of old lanes too.

    So a group that sends packets another way than before needs a new id, as a changed lane needs a new cookie.
    """

    id: int
    type: GroupType
    buckets: tuple[Bucket, ...]


Groups = Mapping[int, Group]
"""One switch's groups by id."""


def by_id(groups: Iterable[Group]) -> dict[int, Group]:
    return {group.id: group for group in groups}


def output_ports(
    actions: Iterable[Action],
    groups: Groups,
    entered: tuple[int, ...] = (),
    until: Callable[[Action], bool] | None = None,
) -> list[Port]:
    """Every port that these actions can send a packet to, in clones and through groups too.

    With `until`, each list of actions is followed only up to the first action for which that holds.
    """
    ports = []
    for action in actions:
        if isinstance(action, Output):
            ports.append(action.port)
        elif isinstance(action, OutputToOne):
            ports += action.ports
        elif until and until(action):
            break
        elif isinstance(action, BRANCHING):
            for branch, path in branches(action, groups, entered):
                ports += output_ports(branch, groups, path, until)
    return ports


def branches(
    action: Clone | ToGroup, groups: Groups, entered: tuple[int, ...]
) -> Iterator[tuple[tuple[Action, ...], tuple[int, ...]]]:
    """The action lists that can get a copy of the packet, each with the ids of the groups entered on the way there.

    A group is not entered twice, since groups that were read from a switch can refer to each other in a circle.
    """
    if isinstance(action, Clone):
        yield action.actions, entered
    elif action.group_id in groups and action.group_id not in entered:
        for bucket in groups[action.group_id].buckets:
            yield bucket.actions, (*entered, action.group_id)


def required_groups(actions: Iterable[Action], groups: Groups) -> list[int]:
    """The ids of the groups that these actions need, directly or not. Each comes after those that it needs itself."""
    seen: set[int] = set()

    def visit(ids: Iterable[int]) -> Iterator[int]:
        for group_id in ids:
            if group_id not in seen:
                seen.add(group_id)
                for bucket in groups[group_id].buckets if group_id in groups else ():
                    yield from visit(_group_ids(bucket.actions))
                    yield from visit(() if bucket.watch_group is None else (bucket.watch_group,))
                yield group_id

    return list(visit(_group_ids(actions)))


def in_dependency_order(groups: Iterable[Group]) -> list[Group]:
    """These groups, each after those of them that it refers to."""
    known = by_id(groups)
    return [known[group_id] for group_id in required_groups(map(ToGroup, sorted(known)), known) if group_id in known]


def _group_ids(actions: Iterable[Action]) -> Iterator[int]:
    for action in actions:
        if isinstance(action, ToGroup):
            yield action.group_id
        elif isinstance(action, Clone):
            yield from _group_ids(action.actions)
