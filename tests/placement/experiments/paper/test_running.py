"""The whole bench on real solvers, at a tiny size, and its command."""

import multiprocessing
from xml.etree import ElementTree

import pytest

from placement import scenario_from_dict, solve
from placement.experiments.paper import run_bench, trials
from placement.experiments.paper.design import Design, Point, Trial
from placement.experiments.paper.results_file import ResultsFile
from topologies.sources.generate import paper_scenario

TINY = Design(graphs=2, ilp_seconds=0.05, requests=(2,), nodes=(6,), opening_costs=(100, 2500), bari_nodes=6)


def test_the_full_design_is_the_papers():
    planned = Design().trials()
    assert len(set(planned)) == len(planned)
    assert {trial.seed for trial in planned} == set(range(30))
    assert {t.point for t in planned if t.solver == "ilp"} == {Point(10, n, "A", 2500) for n in (5, 10, 15, 20, 25)}
    priced = sorted(trial.point for trial in planned if trial.solver == "bari")
    assert (priced[0], priced[-1]) == (Point(50, 65, "A", 100), Point(50, 65, "A", 7500))
    assert {trial.point for trial in planned if trial.solver == "search"} == {trial.point for trial in planned}


@pytest.mark.slow
def test_a_trial_is_what_solve_gives_on_the_generated_scenario():
    ((_, result),) = trials.run_trials([Trial(Point(10, 10, "B", 700), 3, "random", None)])
    plan = solve(scenario_from_dict(paper_scenario(10, 10, "B", 3, 700)), "random", seed=3)
    assert (result.opening, result.links) == (plan.cost.opening, plan.cost.links)
    assert 0 < result.least_opening + result.least_links <= plan.lower_bound


@pytest.mark.slow
def test_an_interrupted_run_goes_on_where_it_stopped(tmp_path, monkeypatch, capsys):
    real, file = ResultsFile.add, tmp_path / "runs.csv"

    def add_until_ctrl_c(results_file, trial, result):
        if len(results_file.results) == 9:
            raise KeyboardInterrupt
        real(results_file, trial, result)

    with monkeypatch.context() as patch:
        patch.setattr(ResultsFile, "add", add_until_ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            run_bench(TINY, tmp_path)
    before = file.read_text()
    summary = run_bench(TINY, tmp_path)
    assert f"9 of {len(TINY.trials())} runs are taken from" in capsys.readouterr().err
    assert file.read_text().startswith(before)
    assert len(file.read_text().splitlines()) == 1 + len(TINY.trials())
    assert (tmp_path / "summary.md").read_text() == summary + "\n"
    for rival in ("ilp", "random", "bari"):
        words = " ".join(ElementTree.parse(tmp_path / f"bench-{rival}.svg").getroot().itertext())
        assert all(solver in words for solver in (rival, "paper", "search"))

    monkeypatch.setattr(trials, "_run", None)
    assert run_bench(TINY, tmp_path) == summary


@pytest.mark.slow
def test_closing_the_run_stops_the_ilps_at_work():
    endless = [Trial(Point(10, 25), seed, "ilp", 10_000) for seed in range(4)]
    running = trials.run_trials([Trial(Point(3, 1), 0, "ilp", 10_000), *endless])
    assert next(running)[1].proven
    running.close()
    assert not multiprocessing.active_children()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"), [(["--time-limit", "0"], "above 0"), (["-o", "file"], "cannot keep the results here")]
)
def test_bad_arguments_are_refused_before_any_work(command, tmp_path, arguments, message):
    (tmp_path / "file").write_text("mine")
    result = command("placement", "bench", *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
