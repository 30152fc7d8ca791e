"""Each claim can be borne out and can fail, on the mean of a point and not on one graph."""

import pytest

from placement.experiments.paper.claims import findings
from tests.placement.experiments.paper.samples import results


def failed(measured):
    return [claim for claim, finding in findings(measured, "paper").items() if not finding.holds]


def test_the_figures_are_as_the_paper_defines_them():
    assert list(findings(results(), "paper").values()) == [
        ("1.00% to 1.00%, met at 2 of 2 points", True),
        ("1,000 times", True),
        ("1.00% to 1.50%, met at 2 of 2 points", True),
        ("10.00% to 15.00%, met at 2 of 2 points", True),
        ("0.38 of it", True),
        ("B 1.50%, A 1.00%", True),
        ("at 2 of 2 opening costs", True),
        ("0.5 times as long", True),
    ]


@pytest.mark.parametrize(
    ("measured", "claim"),
    [
        (results("paper", lambda trial: trial.point.requests == 10, links=1120), "under 1.15% above the optimum"),
        (results("ilp", seconds=2), "about 1,000 times faster than the ILP"),
        (results("paper", lambda trial: trial.point.pop_type == "B", opening=9300), "total cost at most 4%"),
        (results("paper", lambda trial: trial.point.pop_type == "B", least_links=800), "link cost at most 40%"),
        (results("random", links=1150), "half the extra cost"),
        (results("paper", lambda trial: trial.point.pop_type == "B", links=1050), "type B"),
        (results("bari", lambda trial: trial.point.opening_cost == 100, links=1000), "cheaper than `bari`"),
        (results("bari", seconds=0.0004), "time of the same order"),
    ],
)
def test_each_claim_can_fail(measured, claim):
    assert any(name.startswith(claim) for name in failed(measured))


def test_one_bad_graph_is_weighed_in_the_mean():
    assert failed(results("paper", lambda trial: (trial.point.requests, trial.seed) == (10, 0), links=1120)) == []


@pytest.mark.parametrize(("seconds", "finding"), [(10, ("over 2,000 times", True)), (1, ("over 200 times", None))])
def test_an_ilp_that_was_cut_short_can_confirm_the_speed_but_not_refute_it(seconds, finding):
    measured = results("ilp", proven=False, seconds=seconds)
    assert findings(measured, "paper")["about 1,000 times faster than the ILP"] == finding
