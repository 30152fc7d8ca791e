"""`compare`: its scenarios, its file, its figures, and solvers that fail in every way."""

import csv
import multiprocessing

import pytest

from placement import InputError
from placement.experiments import workers
from placement.experiments.comparison.cases import make_cases
from placement.experiments.comparison.plots import draw
from placement.experiments.comparison.runs_file import RunKey, RunsFile
from placement.experiments.comparison.statistics import estimate, grouped
from placement.experiments.comparison.summary import summary
from placement.experiments.runs import Outcome, Run
from placement.experiments.tables import csv_line
from placement.model.plan import Cost
from tests.placement.handmade import network, request, scenario

NET = "topology: {nodes: [a, b], links: [[a, b]]}\nrequests: {random: {count: 2}}\n"
SOLVERS = """\
import os, signal, time
from choice import pick

def good(scenario, options):
    print("thinking")
    return {request.name: [pick(request)] * len(request.chain) for request in scenario.requests}

def raises(scenario, options):
    raise KeyError("oops")

def dies(scenario, options):
    os.kill(os.getpid(), signal.SIGKILL)

def lazy(scenario, options):
    return dict.fromkeys(scenario.request)

def hangs(scenario, options):
    time.sleep(300)
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "net.yaml").write_text(NET)
    (tmp_path / "own.py").write_text(SOLVERS)
    (tmp_path / "choice.py").write_text("def pick(request):\n    return 'a'\n")
    return tmp_path


def ok(cost, bound=100):
    return Outcome("ok", 0.5, Cost(cost, cost, 0), bound)


def test_the_generator_is_swept_and_draws_a_graph_for_each_seed():
    cases = list(make_cases((), 2, "nodes=5,8", ["requests=3", "pop-type=b"]))
    assert [(case.value, case.seed, len(case.scenario.network.nodes)) for case in cases] == [
        *(("5", 0, 5), ("5", 1, 5), ("8", 0, 8), ("8", 1, 8))
    ]
    assert {(len(case.scenario.requests), case.scenario.network.nodes[0].cpus) for case in cases} == {(3, 4)}
    assert len({case.fingerprint for case in cases}) == 4


def test_any_key_of_a_file_is_swept_and_only_a_named_seed_changes_it(folder):
    sources = [str(folder / "net.yaml")]
    cases = list(make_cases(sources, 2, "pop.opening_cost=1,7", []))
    assert [case.scenario.network.nodes[0].opening_cost for case in cases] == [1, 1, 7, 7]
    assert cases[0].fingerprint == cases[1].fingerprint
    assert len({case.fingerprint for case in make_cases(sources, 2, None, ["requests.random.seed=seed"])}) == 2


@pytest.mark.parametrize(
    ("sources", "sweep", "message"),
    [
        ((), "node=5", "Did you mean 'nodes'"),
        ((), "nodes=five", "nodes: expected"),
        ((), "nodes", "such as nodes=10,20,50"),
        ((), "nodes=5,,6", "a value is empty"),
        (("office",), "nodes=5", "give the path to a key"),
        (("office",), "pop.cpu=5", "this is with pop.cpu=5"),
    ],
)
def test_a_bad_sweep_is_explained(sources, sweep, message):
    with pytest.raises(InputError, match=message):
        list(make_cases(sources, 1, sweep, []))


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", " =a", "007", "1e5", "1-2", "12:30", "MAR1", "true", "'a"])
def test_a_name_that_a_spreadsheet_would_reinterpret_stays_text_and_comes_back(tmp_path, name):
    key = RunKey(name, "", "", 'zürich,"x"', 0)
    RunsFile(tmp_path).add(key, "s1-1", ok(100))
    assert list(RunsFile(tmp_path).records) == [key]
    assert (tmp_path / "runs.csv").read_text(encoding="utf-8").startswith("\ufeff")
    assert csv_line([name, "net-1.yaml", -1.5]) == f"'{name},net-1.yaml,-1.5\n"


def test_a_cut_row_is_run_again_and_a_changed_file_is_refused_and_kept(tmp_path):
    file = RunsFile(tmp_path)
    for seed in (0, 1):
        file.add(RunKey("net", "nodes", "10", "a", seed), "s1-1", ok(120))
    whole = file.path.read_text()
    file.path.write_text(whole[:-3])
    assert list(RunsFile(tmp_path).records) == [RunKey("net", "nodes", "10", "a", 0)]
    for changed, line in ((whole.replace(",", ";"), 1), (whole.replace("120", "nan"), 2)):
        file.path.write_text(changed)
        with pytest.raises(InputError, match=f"runs.csv:{line}: "):
            RunsFile(tmp_path)
        assert file.path.read_text() == changed


def test_the_gap_is_above_any_solvers_bound_and_the_plot_shows_the_tables_figures(tmp_path):
    file = RunsFile(tmp_path)
    outcomes = {"mine": [ok(121), ok(143), Outcome("invalid", 9, detail="too full")], "exact": [ok(110, 110)] * 3}
    for solver, each in outcomes.items():
        for seed, outcome in enumerate(each):
            file.add(RunKey("net", "", "", solver, seed), f"s1-{solver}", outcome)
    groups = grouped(file.finish(list(file.records)))
    text = " ".join(summary(groups).split())
    assert "| net | mine | 2 of 3, 1 invalid | 132 ± 139.8 | 20.00% ± 127.06% | 0.50 s ± 0.0 ms |" in text
    assert "mine on net, seed 2: invalid: too full" in text
    bars = draw(groups, "gap").axes[0].containers[0].lines[2][0]
    assert bars.get_segments()[0][:, 1] == pytest.approx([20 - 127.062, 20 + 127.062], abs=0.001)
    assert (estimate([3]), estimate([])) == ((3, None), None)


@pytest.mark.slow
def test_a_solver_that_ignores_its_time_limit_is_ended(folder, monkeypatch):
    monkeypatch.setattr(workers, "_GRACE_SECONDS", 0.1)
    run = Run(scenario(network("a"), request("r", "a", "f")), f"{folder / 'own.py'}:hangs", 0, 0)
    assert [outcome.status for _, outcome in workers.run_all([("key", run)])] == ["timeout"]
    assert not multiprocessing.active_children()


@pytest.mark.slow
def test_failures_are_recorded_and_only_changed_inputs_run_again(command, folder):
    names = ("own:dies", "own:raises", "own:lazy", "own:good", "paper")

    def compare(*solvers):
        result = command("placement", "compare", "--solver", *solvers, "net.yaml", "--seeds", 1, "-o", "out")
        assert result.returncode == 0, result.stderr
        return result, {
            row["solver"]: row for row in csv.DictReader((folder / "out/runs.csv").read_text().splitlines())
        }

    result, rows = compare(*names)
    assert [rows[name]["status"] for name in names] == ["crashed", "crashed", "invalid", "ok", "ok"]
    assert ("signal 9" in rows["own:dies"]["detail"], rows["own:raises"]["detail"]) == (True, "KeyError: 'oops'")
    assert "in raises" in (folder / "out/failures.log").read_text()
    assert result.stdout == (folder / "out/summary.md").read_text()
    for name in ("cost", "gap", "time"):
        assert "own:good" in (folder / f"out/{name}.svg").read_text()
        assert (folder / f"out/{name}.pdf").read_bytes().startswith(b"%PDF")

    (folder / "choice.py").write_text("def pick(request):\n    return request.egress\n")
    result, again = compare("own:good", "paper")
    assert "1 of 2 runs are taken" in result.stderr
    assert again["own:good"]["inputs"] != rows["own:good"]["inputs"]
    assert (again["paper"], again["own:dies"]) == (rows["paper"], rows["own:dies"])
