"""Actions are tuples, and must still differ by their type."""

from typing import get_args

from controller.rules.actions import Action, Output, ToController, ToGroup


def test_actions_of_different_types_are_never_equal():
    assert len({Output(7), ToGroup(7), ToController(7)}) == 3
    assert {action._fields[-1] for action in get_args(Action)} == {"kind"}
    assert len({action._field_defaults["kind"] for action in get_args(Action)}) == len(get_args(Action))
