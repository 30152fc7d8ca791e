"""The three experiments of Tastevin, Obadia and Bouet, run again.

`design` lists the trials, `trials` runs them, and `results_file` saves each result, so that a run can resume.
`results` pairs them up by graph, for the `tables`, the verdicts on the paper's `claims`, and the `plots`.
"""

import sys
from contextlib import closing
from pathlib import Path

from chainsteer.console import note, progress
from chainsteer.files.atomic import write_atomically
from placement.bench.design import Design, Trial
from placement.bench.plots import figures
from placement.bench.results import Results
from placement.bench.results_file import ResultsFile
from placement.bench.tables import summary
from placement.bench.trials import run_trials

_LINES_IN_A_LOG = 20


def run_bench(design: Design, folder: Path) -> str:
    """Run the trials that the folder does not hold yet, write the plots, and return the summary as Markdown."""
    results_file = ResultsFile(folder / "runs.csv")
    _complete(results_file, design.trials())
    results = Results(design, results_file.results)
    for name, picture in figures(results).items():
        write_atomically(folder / f"bench-{name}.svg", picture)
    text = summary(results)
    write_atomically(folder / "summary.md", text + "\n")
    return text


def _complete(results_file: ResultsFile, trials: list[Trial]) -> None:
    missing = [trial for trial in trials if trial not in results_file.results]
    if kept := len(trials) - len(missing):
        note(f"{kept} of {len(trials)} runs are taken from {results_file.path}. Delete it to start again")
    with progress() as update, closing(run_trials(missing)) as finished:
        update(kept / len(trials), "loading the solvers")
        for done, (trial, result) in enumerate(finished, kept + 1):
            results_file.add(trial, result)
            line = f"{done} of {len(trials)}: {trial.solver} on {trial.point}"
            update(done / len(trials), line)
            if not sys.stderr.isatty() and done * _LINES_IN_A_LOG % len(trials) < _LINES_IN_A_LOG:
                note(line)
