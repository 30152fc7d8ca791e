"""An inventory that does not fit its plan is refused by name."""

import pytest

from controller import compile_rules
from placement import InputError
from tests.controller.support.site import inventory_of, setup, udp

PLAN = setup(web=("a1 fw b ids c1", udp(80)), café=("a1 c1", udp(53)))


def rename(section, old, new):
    section[new] = section.pop(old)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: data["switches"].pop("b"), "the plan's node 'b' is missing: add it under 'switches'."),
        (lambda data: data["switches"]["b"]["links"].pop("a"), "switch 'b' has no port for the link to 'a'"),
        (lambda data: data["instances"].pop("ids@b"), "the plan's instance 'ids@b' is missing"),
        (lambda data: rename(data["endpoints"], "web", "webb"), "Is 'webb' a misspelling of it?"),
        (
            lambda data: data["instances"]["fw@a"].update(ports=[2, 12]),
            "switch 'a': port 2 is given to both the link to 'b' and instance 'fw@a'",
        ),
        (lambda data: data["instances"]["fw@a"].update(ports=[12, 12]), "port 12 is given to both"),
        (
            lambda data: data["endpoints"]["web"]["ingress"].update(port=11),
            "port 11 is given to both instance 'fw@a' and the ingress of request 'web'",
        ),
        (
            lambda data: data["instances"]["fw@a"].update(ports=["firewall-number-1", "firewall-number-2"]),
            "OpenFlow cannot tell port 'firewall-number-2' from 'firewall-number-1'",
        ),
    ],
)
def test_a_misfit_is_named(edit, message):
    edit(data := PLAN.inventory_data())
    with pytest.raises(InputError) as refusal:
        compile_rules(PLAN.plan, inventory_of(data))
    assert [message in problem.message for problem in refusal.value.problems] == [True], refusal.value


def test_what_the_plan_does_not_use_may_be_missing_or_clash():
    data = PLAN.inventory_data()
    del data["switches"]["d"]
    data["instances"]["nat@a"] = {"ports": [11]}
    assert list(compile_rules(PLAN.plan, inventory_of(data))) == ["a", "b", "c"]


def test_a_name_may_be_spelled_with_a_separate_accent():
    rename((data := PLAN.inventory_data())["endpoints"], "café", "cafe\u0301")
    assert compile_rules(PLAN.plan, inventory_of(data)) == compile_rules(PLAN.plan, PLAN.inventory())
