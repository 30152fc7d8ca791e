"""The commands `compare`, `simulate` and `bench` of `python -m placement`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from chainsteer.console import example_text, note, plain, progress, say, say_json
from chainsteer.errors import InputError
from chainsteer.files.atomic import require_writable
from placement.experiments.simulation import DEFAULT_SOLVER
from placement.experiments.simulation.stream import DEFAULT_LIFETIME, DEFAULT_RATE, has_times, make_stream
from placement.formats import load_scenario, save_plan
from placement.solvers.interface import Options
from placement.solving.pipeline import SOLVER_HELP, SOLVERS, load_solver, require_options
from topologies.examples import example_names, example_path


def add_commands(app: typer.Typer) -> None:
    """Add the three commands to the package's group."""
    compare_examples = example_text(
        "python -m placement compare a.yaml b.yaml --solver search bari mine:nearest --seeds 5 -o results",
        "python -m placement compare --sweep nodes=10,20,50 --set requests=20 --solver paper bari --seeds 30",
        "python -m placement compare net.yaml --sweep pop.opening_cost=100,1000 --solver search greedy",
    )
    app.command(cls=_WithSolverList, epilog=compare_examples)(compare)
    simulate_example = "python -m placement simulate net.yaml --arrivals 1000 --rate 2 --lifetime 40 -o results"
    app.command(epilog=example_text(simulate_example))(simulate)
    app.command(epilog=example_text("python -m placement bench --quick"))(bench)


class _WithSolverList(TyperCommand):
    """Reads `--solver a b` as `--solver a --solver b`. The list ends at a flag, a file or an example's name."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            is_scenario = word in example_names() or (Path(word).suffix and ":" not in word) or Path(word).is_file()
            if words[-2:-1] == ["--solver"] and not word.startswith("-") and (word in SOLVERS or not is_scenario):
                words.append("--solver")
            words += word.split("=", 1) if word.startswith("--solver=") else [word]
        return super().parse_args(ctx, words)


def compare(
    solver: Annotated[list[str], typer.Option(metavar="NAME...", help=f"One or more of {SOLVER_HELP}")],
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Files or examples. Without any, each seed generates one."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=10_000, metavar="N", help="Run with the seeds 0 to N - 1.")] = 1,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,...", help="Vary a flag of `topologies generate`, or a scenario's dotted key."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Fix such a key. The value `seed` means each run's seed."),
    ] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="The solver's seconds in each run.")] = None,
    jobs: Annotated[int, typer.Option(min=1, max=256, metavar="N", help="Runs at once. They may slow each other.")] = 1,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FOLDER", help="For the CSV file, the table and the plots.")
    ] = Path("out", "compare"),
) -> None:
    """Run solvers over scenarios and seeds, and plot cost, gap and time. The same command resumes."""
    from placement.experiments.comparison import run_comparison
    from placement.experiments.comparison.cases import make_cases

    require_options(0, time_limit)
    if sweep and len(sweep) > 1:
        raise InputError("only one key can be swept. Fix the others with --set")
    solvers = list(dict.fromkeys(name.strip() for names in solver for name in names.split(",")))
    with redirect_stdout(sys.stderr):  # an own solver's module may print
        for name in solvers:
            load_solver(name)
    cases = []
    with progress() as update:
        for case in make_cases(sources or (), seeds, sweep[0] if sweep else None, settings or ()):
            update(0, f"reading {case.source}")
            cases.append(case)
    for line in dict.fromkeys(line for case in cases for line in case.scenario.notes):
        note(line)
    with _resumable(output):
        text = run_comparison(cases, solvers, output, time_limit, jobs)
    say(text)
    note(f"wrote runs.csv, summary.md, and cost, gap and time as SVG and PDF in {output}")


def simulate(
    source: Annotated[
        Path | None, typer.Argument(metavar="[SCENARIO]", help="A file or a bundled example's name. Default: paper.")
    ] = None,
    solver: Annotated[str, typer.Option(metavar="NAME", help=SOLVER_HELP)] = DEFAULT_SOLVER,
    rate: Annotated[
        float | None, typer.Option(metavar="R", help=f"Mean arrivals in a unit of time. Default: {DEFAULT_RATE:g}.")
    ] = None,
    lifetime: Annotated[
        float | None, typer.Option(metavar="T", help=f"The mean time that one stays. Default: {DEFAULT_LIFETIME:g}.")
    ] = None,
    arrivals: Annotated[
        int | None, typer.Option(metavar="N", help="Default: each request once. Any more are copies of random ones.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For the stream and the solver.")] = 0,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="The solver's seconds for each arrival.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FOLDER", help="Write the events and the plots here.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures and every event as JSON.")] = False,
) -> None:
    """Play requests that arrive and leave: at the scenario's times, or else as a Poisson stream."""
    from placement.experiments.simulation.results import summary_lines
    from placement.experiments.simulation.simulator import Simulator
    from placement.experiments.tables import make_folder, write_csv

    path = source or example_path()
    scenario = load_scenario(path)
    stream = make_stream(scenario, seed, rate, lifetime, arrivals)
    for line in scenario.notes:
        note(line)
    if stream.rate is not None and has_times(scenario):
        note("the scenario's own times are not used, since --rate, --lifetime or --arrivals asks for a Poisson stream")
    with redirect_stdout(sys.stderr if as_json else sys.stdout), progress() as update:  # an own solver may print
        simulator = Simulator(scenario, solver, Options(seed, time_limit, progress=update))
        if output is not None:
            make_folder(output)
            for name in ("events.csv", "peak.json"):
                require_writable(output / name, inputs=(path, *scenario.files))
        simulation = simulator.run(stream)
    if as_json:
        say_json(simulation.to_dict())
    for line in summary_lines(simulation):
        (note if as_json else say)(plain(line))
    if output is not None:
        from placement.experiments.simulation.plots import write_plots

        rows = [row | {"nodes": ", ".join(row["nodes"])} for row in simulation.timeline()]
        write_csv(output / "events.csv", [rows[0], *(row.values() for row in rows)])
        save_plan(simulation.peak, output / "peak.json")
        write_plots(simulation, output)
        note(f"wrote events.csv, peak.json, and acceptance, cost and utilisation as SVG and PDF in {output}")


def bench(
    quick: Annotated[bool, typer.Option("--quick", help="Few graphs and small networks: about a minute.")] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds for each ILP, instead of 10, or 3 with --quick.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FOLDER", help="Instead of out/bench, or out/bench-quick with --quick."),
    ] = None,
) -> None:
    """Rerun the paper's three experiments, in about 20 minutes. The same command resumes an interrupted run."""
    from placement.experiments.paper import run_bench
    from placement.experiments.paper.design import design_for

    folder = output or Path("out", "bench-quick" if quick else "bench")
    with _resumable(folder):
        text = run_bench(design_for(quick, time_limit), folder)
    say(text)
    note(f"wrote runs.csv, summary.md and three plots in {folder}")


@contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        note(f"interrupted: the results so far are in {folder}, and the same command continues from there")
        raise
