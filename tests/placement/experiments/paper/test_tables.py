"""The summary shows each figure in its place, and hides no ILP that was cut short."""

from placement.experiments.paper.tables import summary
from tests.placement.experiments.paper.samples import results


def rows(measured):
    return [" ".join(line.split()) for line in summary(measured).splitlines()]


def test_each_experiment_has_its_row():
    assert {
        "| 5 | 1.00% | 0.00% | 0.00% | -0.10% | 1.00% | 2 of 2 |",
        "| 10 | 5.0 ms | 0.10 s | 0.20 s | 5.00 s | 0 of 2 | 0 |",
        "| B | 20 | 3.50% | 1.50% | 0.50% | 35.0% | 15.0% | 5.0% |",
        "| 2,500 | 5.00% | 1.00% | 0.00% | 10.0 ms | 5.0 ms | 0.10 s |",
    } <= set(rows(results()))


def test_an_ilp_without_a_plan_is_counted_and_a_failed_claim_stands_out():
    shown = rows(results("ilp", lambda trial: trial.point.requests == 10, proven=False, opening=None, links=None))
    assert "| 10 | 1.00% | 0.00% | no plan | -0.10% | 1.00% | 2 of 2 |" in shown
    assert "| 10 | 5.0 ms | 0.10 s | 0.20 s | 5.00 s | 2 of 2 | 2 |" in shown
    assert any(
        row.startswith("| under 1.15% above the optimum | **no** |") for row in rows(results("paper", links=1200))
    )
