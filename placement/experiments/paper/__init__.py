"""The three experiments of Tastevin, Obadia and Bouet, as a fixed comparison with tables and plots of its own.

`design` lists the trials, `trials` runs them, and `results_file` saves each result, so that a run can resume.
`results` pairs them up by graph, for the `tables`, the verdicts on the paper's `claims`, and the `plots`.
"""

from contextlib import closing
from pathlib import Path

from chainsteer.console import note, progress
from chainsteer.files.atomic import write_atomically
from placement.experiments.paper.design import Design, Trial
from placement.experiments.paper.plots import figures
from placement.experiments.paper.results import Results
from placement.experiments.paper.results_file import ResultsFile
from placement.experiments.paper.tables import summary
from placement.experiments.paper.trials import run_trials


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
            update(done / len(trials), f"{done} of {len(trials)}: {trial.solver} on {trial.point}")
