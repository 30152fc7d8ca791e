"""Which actions end a lane, and which outputs get a packet before that."""

import pytest

from controller.compiler.carrier import mid_lane_outputs, remove_tag, removes_tag, write_tag
from controller.compiler.cookies import SHARED
from controller.rules.actions import Clone, Output, SetField, ToGroup
from controller.rules.groups import Bucket, Group, GroupType
from controller.rules.rule import STEER, Rule

LANE, MAC = SHARED | 0x12_3456789ABC, 0x02_00_00_00_00_01
END = remove_tag(MAC)


def test_only_an_edit_of_the_tags_own_field_removes_it():
    others = (write_tag(LANE, 5), SetField("eth_src", MAC), SetField("reg0", 1), Output(1))
    assert removes_tag(END, LANE)
    assert not any(removes_tag(action, LANE) for action in others)


@pytest.mark.parametrize(
    ("actions", "ports"),
    [
        ((END, Output(1)), []),
        ((SetField("eth_src", MAC), Output(1)), [1]),
        ((Output(1), END, Output(2)), [1]),
        ((Clone((END, Output(1))), Output(2)), [2]),
        ((ToGroup(7),), [4]),
        ((END, ToGroup(7)), []),
    ],
)
def test_each_output_is_judged_by_the_edits_before_it(actions, ports):
    group = Group(7, GroupType.ALL, (Bucket((END, Output(3))), Bucket((Output(4),))))
    assert list(mid_lane_outputs(Rule(LANE, STEER, 100, actions=actions), {7: group})) == ports


def test_a_tag_is_a_locally_administered_unicast_address_at_every_position():
    assert {write_tag(LANE, position).value >> 40 & 0b11 for position in range(64)} == {0b10}
