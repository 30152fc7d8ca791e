"""Groups are installed before the rules that use them, deleted after them, and repaired like them."""

import pytest

from controller.deployment.status import switch_entries
from controller.rules.actions import Output, ToGroup
from controller.rules.groups import OUR_GROUP_IDS, Bucket, Group, GroupType
from tests.controller.support.grouping import use_groups
from tests.controller.support.simulator import DRAIN, Simulation
from tests.controller.support.site import setup

OLD, NEW = setup(web="a1 fw b c1"), setup(web="a1 d ids c1")


@pytest.fixture
def site(monkeypatch):
    use_groups(monkeypatch)
    return Simulation(OLD, named=True).settle()


def indirect(group_id, action):
    return Group(group_id, GroupType.INDIRECT, (Bucket((action,)),))


def test_old_groups_go_only_after_the_switch_has_confirmed_that_their_rules_are_gone(site):
    old = site.groups()["b"]
    site.changes.clear()
    site.load(NEW)
    assert (site.settle(DRAIN / 2).send("web").path, site.groups()["b"]) == ("adc", old)
    assert (site.settle().groups()["b"], site.deployment.state) == (frozenset(), "in force")
    changes = [change for node, change in site.changes if node == "b"]
    assert [bool(change.remove) for change in changes if change.remove_groups] == [False]
    assert changes[-1].remove_groups == old


def test_a_restart_sends_nothing(site):
    site.changes.clear()
    site.restart_controller()
    assert (site.settle().changes, site.deployment.state) == ([], "in force")


def test_deleted_and_altered_groups_are_repaired_a_stray_one_goes_and_a_foreign_one_stays(site):
    rules, groups = site.rules(), site.groups()
    site.tables["a"].remove_group(min(groups["a"]))
    site.tables["b"].add_group(indirect(min(groups["b"]).id, Output(22)))
    first, last = OUR_GROUP_IDS[0], OUR_GROUP_IDS[-1]
    foreign = {indirect(first - 1, Output(1)), indirect(last + 1, Output(1))}
    for group in (*foreign, indirect(first, ToGroup(last)), indirect(last, ToGroup(first))):
        site.tables["c"].add_group(group)
    assert (site.settle(6).rules(), site.groups()) == (rules, groups | {"c": groups["c"] | foreign})


def test_a_lane_is_not_up_while_one_of_its_groups_is_wrong(site):
    for group in site.groups()["b"]:
        site.tables["b"].add_group(indirect(group.id, Output(22)))
    site.out_of_groups.add("b")
    assert (site.settle(6).states(), site.deployment.state) == ({"web": "pending"}, "degraded")
    assert site.cause("web").startswith("switch 'b' refused a group")


def test_the_old_chain_carries_on_while_a_switch_refuses_the_new_ones_groups(site):
    site.out_of_groups.add("d")
    site.load(NEW)
    assert (site.settle().send("web").path, site.deployment.state) == ("abc", "degraded")
    assert any("refused group" in problem for problem in switch_entries(site.deployment, site.now)[3]["problems"])
    site.out_of_groups.clear()
    assert (site.settle(12).send("web").path, site.deployment.state) == ("adc", "in force")
