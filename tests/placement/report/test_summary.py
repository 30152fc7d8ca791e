from dataclasses import replace

import pytest

from placement.report import summary
from tests.placement.formats.test_version_2 import PLAN
from tests.placement.report.samples import square


def test_it_gives_the_cost_by_part_the_rejections_and_the_availability_in_the_scenarios_units():
    assert summary.headline(PLAN)[:4] == [
        "cost     1429 = 1000 opening + 191 links + 235 instances + 3 rejections",
        "PoPs     2: paris (2/4 CPUs) and lyon (8/16 CPUs)",
        "rejected 1 of 3: mail (50 Mbit/s)",
        "standby  for 1 of 3 chains; the lowest availability is 0.99, of web",
    ]
    header, rows = summary.chain_table(PLAN)
    assert header == ("request", "size", "availability", "instances", "path")
    assert [row[:3] for row in rows[1:]] == [
        ("web", "300 Mbit/s", "0.99"),
        ("voice", "200 Mbit/s", "0.99999"),
        ("  standby", "", ""),
    ]


def test_a_version_1_plan_has_its_four_lines_and_columns():
    assert [line.split()[0] for line in summary.headline(square())] == ["cost", "PoPs", "gap", "stretch"]
    assert summary.chain_table(square())[1][0] == ("web", 2, "fw.1@b > ids.1@c", "a > b > c")


@pytest.mark.parametrize(
    ("value", "text"), [(1, "1"), (0, "0"), (0.7 * 0.1, "0.07"), (0.99998999, "0.9999899"), (0.85678, "0.856")]
)
def test_an_availability_is_never_rounded_up(value, text):
    assert summary.nines(value) == text


def test_a_request_that_is_now_rejected_is_not_called_dropped():
    new = replace(PLAN, chains=PLAN.chains[:2], rejected=("voice", "mail"))
    assert summary.changes(PLAN, new) == [
        "changes  1 kept, 0 added, 0 moved, 0 dropped, 1 rejected; the cost was 1429",
        "  rejected voice",
    ]
