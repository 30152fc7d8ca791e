"""Solvers compared over scenarios and seeds.

`cases` makes the scenarios, and `fingerprints` tells whether a saved run still has the same inputs. `runs_file` saves
each run as it ends. `statistics` groups the runs, for the `summary` and the `plots`.
"""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from chainsteer.console import note, progress
from chainsteer.files.atomic import write_atomically
from chainsteer.wording import counted
from placement.experiments.comparison.cases import Case
from placement.experiments.comparison.fingerprints import run_fingerprint, solver_fingerprint
from placement.experiments.comparison.runs_file import RunKey, RunsFile
from placement.experiments.comparison.statistics import grouped
from placement.experiments.comparison.summary import summary
from placement.experiments.runs import Run
from placement.experiments.workers import run_all


def run_comparison(
    cases: Sequence[Case], solvers: Sequence[str], folder: Path, time_limit: float | None = None, jobs: int = 1
) -> str:
    """Run what the folder does not hold yet, write the table and the plots, and return the table as Markdown."""
    code = {solver: solver_fingerprint(solver) for solver in solvers}
    runs = {
        RunKey(case.source, case.parameter, case.value, solver, case.seed): (
            Run(case.scenario, solver, case.seed, time_limit),
            run_fingerprint(case.fingerprint, code[solver], time_limit),
        )
        for case in cases
        for solver in solvers
    }
    file = RunsFile(folder)
    _complete(file, runs, jobs)
    records = file.finish(list(runs))
    if others := len(file.records) - len(runs):
        note(f"{file.path} also keeps {counted(others, 'run')} of other comparisons, which the table leaves out")

    from placement.experiments.comparison.plots import write_plots

    groups = grouped(records)
    text = summary(groups)
    write_atomically(folder / "summary.md", text + "\n")
    write_plots(groups, folder)
    return text


def _complete(file: RunsFile, runs: dict[RunKey, tuple[Run, str]], jobs: int) -> None:
    saved = {key: file.records[key].inputs for key in runs if key in file.records}
    missing = [(key, run) for key, (run, inputs) in runs.items() if saved.get(key) != inputs]
    if kept := len(runs) - len(missing):
        note(f"{kept} of {len(runs)} runs are taken from {file.path}. Delete it to start again")
    if stale := len(saved) - kept:
        note(f"running {counted(stale, 'saved run')} again: the scenario, the solver or the time limit has changed")
    with progress() as update, closing(run_all(missing, jobs)) as finished:
        update(kept / len(runs), "loading the solvers")
        for done, (key, outcome) in enumerate(finished, kept + 1):
            file.add(key, runs[key][1], outcome)
            update(done / len(runs), f"{done} of {len(runs)}: {key}")
