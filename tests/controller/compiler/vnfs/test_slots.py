"""Routers' slots: their limits, and that no two visits ever share one."""

import pytest

from controller import compile_rules
from controller.cli import router_rules
from controller.compiler.carrier import dscp_keeping_rules
from controller.compiler.vnfs.slots import SlotRequest, Slots
from placement import InputError
from tests.controller.support.mixed_simulator import MixedSimulation, datagram
from tests.controller.support.mixed_site import mixed_setup
from tests.controller.support.site import udp


def sharing(route, count):
    return mixed_setup(**{f"r{number}": (route, udp(5000 + number)) for number in range(count)})


def request(owner):
    return SlotRequest("rt@a", "a", (1, 2), False, owner)


@pytest.mark.parametrize(("router", "most"), [("rt", 27), ("stick", 13)])
def test_more_visits_than_fit_are_refused_with_the_limit(router, most):
    fitting, too_many = (sharing(f"a1 {router} c1", count) for count in (most, most + 1))
    assert compile_rules(fitting.plan, fitting.inventory())
    with pytest.raises(InputError, match=f"'{router}@a': chains visit this router 28 times, and at most 27"):
        compile_rules(too_many.plan, too_many.inventory())


def test_a_router_that_keeps_the_dscp_takes_more():
    setup = sharing("a1 keep c1", 28)
    assert compile_rules(setup.plan, setup.inventory())


def test_slots_avoid_the_values_that_linux_and_the_standard_classes_use():
    slots = Slots({})
    numbers = [slots.take(request(owner)).number for owner in range(55)]
    assert set(numbers) == {*range(1, 48), *range(56, 64)}
    assert all(number % 2 for number in numbers[:27])
    assert slots.take(request(55)) is None


def test_a_visit_keeps_the_slot_that_it_has_on_the_switch_and_takes_no_other_visits():
    first = Slots({}).take(request(7)).number
    assert Slots({(("a", 2), 40): 7}).take(request(7)).number == 40
    assert Slots({(("a", 2), first): 8}).take(request(7)).number != first


@pytest.mark.slow
def test_a_third_plan_waits_for_the_slots_of_the_first_and_loses_nothing_meanwhile():
    setups = [sharing(f"a1 rt {way} c1", 27) for way in ("b", "d", "c")]
    site = MixedSimulation(*setups).settle()
    for setup in setups[1:]:
        site.load(setup)
        site.settle(0)
    assert "old chains hold all the slots of router 'rt@a'" in site.cause("r26")
    for seconds in (0, 4):
        site.settle(seconds)
        for number in range(27):
            assert site.round_trip("a1", datagram("a1", 4, 1, 5000 + number))[1].host == "a1"
    assert site.deployment.state == "in force"


def test_the_command_prints_the_rules_that_keep_the_dscp(capsys):
    router_rules(["eth0", "eth1"])
    assert capsys.readouterr().out == dscp_keeping_rules("eth0", "eth1")
    with pytest.raises(InputError, match="the name of an interface"):
        router_rules(['eth0"; flush ruleset'])
