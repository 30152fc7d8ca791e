"""Following actions through groups."""

from controller.rules.actions import Clone, Output, ToGroup
from controller.rules.groups import Bucket, Group, GroupType, by_id, in_dependency_order, output_ports

GROUPS = (
    Group(1, GroupType.FAST_FAILOVER, (Bucket((ToGroup(3),), watch_group=2), Bucket((Output(11),), watch_port=11))),
    Group(2, GroupType.FAST_FAILOVER, (Bucket((Output(12),), watch_port=12),)),
    Group(3, GroupType.ALL, (Bucket((Output(13),)), Bucket((ToGroup(1),)), Bucket((ToGroup(99),)))),
)


def test_outputs_are_found_in_clones_and_in_groups_even_if_those_form_a_circle():
    actions = (Output(1), Clone((Output(2), ToGroup(1))), Output(3))
    assert list(output_ports(actions, by_id(GROUPS))) == [1, 2, 13, 11, 3]


def test_a_group_comes_after_those_that_it_uses_or_watches():
    assert [group.id for group in in_dependency_order(GROUPS)] == [3, 2, 1]
