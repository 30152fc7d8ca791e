import pytest

from emulation.judging.survival import RoundTrip, drill_faults, gap_ms
from emulation.lab.layout import lay_out
from tests.emulation.plans import triangle


@pytest.mark.parametrize(
    ("story", "gap"),
    [
        ("++++++", 0),
        ("++++++--", 0),
        ("++--+++", 20),
        ("+-+-+++", 30),
        ("++--++", None),
        ("++-----", None),
        ("++++", None),
        ("++-+-+-+", None),
    ],
)
def test_traffic_is_back_after_a_streak_and_the_gap_spans_every_loss(story, gap):
    """A trip starts every 10 ms, and the fault comes after the second."""
    trips = [RoundTrip(n / 100, sign == "+") for n, sign in enumerate(story)]
    assert gap_ms(trips, since=0.015, streak=3) == gap


def test_a_plan_promises_what_each_part_or_its_standby_avoids():
    requests = {
        "safe": ("a b fw.1 c | a b c fw.2", {}),
        "split": ("a b fw.1 c + a b c fw.2", {}),
        "tap": ("a b tap.1", {}),
    }
    plan = triangle(requests, {"fw": {}, "tap": {"mode": "tap"}})
    layout = lay_out(plan)
    promised = {
        "".join(fault.nodes): [name for name, parts in plan.chains_of.items() if fault.is_covered(parts, layout)]
        for fault in drill_faults(plan)
    }
    assert promised == {"b": ["safe", "tap"], "c": ["safe", "tap"], "ab": [], "bc": ["tap"]}
