"""`python -m placement`."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from chainsteer.console import example_text, new_app, note, plain, progress, say, say_table
from chainsteer.errors import InputError, Problem
from chainsteer.files.atomic import require_writable
from chainsteer.wording import counted
from placement.check import check_plan
from placement.formats import load_plan, load_scenario, plan_to_json, save_plan
from placement.model.overlaps import overlap_warning
from placement.model.plan import Plan
from placement.report import summary
from placement.solvers.interface import Options
from placement.solving.pipeline import SOLVERS, optimum_from, solve_with
from topologies.examples import example_path

_MOST_CHAINS_SHOWN = 100

PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan, as `solve -o` writes it.")]

app = new_app(
    "Place each request's VNFs at the lowest cost, and check or draw the plan.",
    "python -m placement solve net.yaml -o plan.json",
    "python -m placement check plan.json --exact",
)


@app.command(epilog=example_text("python -m placement solve net.yaml --previous plan.json -o plan.json"))
def solve(
    source: Annotated[
        Path | None, typer.Argument(metavar="[SCENARIO]", help="A scenario; the bundled example if left out.")
    ] = None,
    solver: Annotated[str, typer.Option(metavar="|".join(SOLVERS), help="How to place.")] = "search",
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same plan.")] = 0,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="Work for this many seconds instead of the default effort.")
    ] = None,
    previous: Annotated[
        Path | None, typer.Option(metavar="PLAN", help="Keep every request that still fits where this plan has it.")
    ] = None,
    output: Annotated[Path | None, typer.Option("-o", "--output", metavar="PLAN", help="Write the plan here.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only the plan on stdout.")] = False,
) -> None:
    """Find a plan for a scenario. Ctrl-C stops early with the best plan so far."""
    path = source or example_path()
    scenario = load_scenario(path)
    old = None if previous is None else _load_valid_plan(previous)
    if output is not None:
        require_writable(output, inputs=(path, *scenario.files))
    for line in scenario.notes:
        note(line)
    if overlap := overlap_warning(scenario.requests):
        note(f"warning: {overlap}")
    with _watched(seed, time_limit) as options:
        plan = solve_with(scenario, solver, options, old)
        if output is not None:
            save_plan(plan, output)

    lines = summary.headline(plan) + ([] if old is None else summary.changes(old, plan))
    if as_json:
        say(plan_to_json(plan).rstrip())
    elif 0 < len(plan.chains) <= _MOST_CHAINS_SHOWN and old is None:
        say_table(*summary.chain_table(plan))
        say()
    for line in lines:
        (note if as_json else say)(plain(line))
    if output is not None:
        note(f"wrote {output}")


@app.command(epilog=example_text("python -m placement check plan.json --exact --time-limit 60"))
def check(
    source: PlanArgument,
    exact: Annotated[bool, typer.Option("--exact", help="Also say how far the plan is from the optimum.")] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="With --exact: work for this many seconds at most.")
    ] = None,
) -> None:
    """List every rule that a plan breaks. Its loads, delays and cost are all recomputed."""
    if time_limit is not None and not exact:
        raise InputError("--time-limit goes with --exact")
    plan = load_plan(source)
    if faults := check_plan(plan):
        for fault in faults:
            say(f"{source}: {fault}")
        raise typer.Exit(1)
    placed = f"{counted(len(plan.chains), 'chain')} on {counted(len(plan.instances), 'instance')}"
    say(f"valid: {placed}, cost {summary.amount(plan.cost.total)}")
    if exact:
        with _watched(0, time_limit) as options:
            best = optimum_from(plan, options)
        say(summary.distance_from_optimum(plan, best))
        if plan.lower_bound > best.cost.total + 1e-6:
            say(f"{source}: lower_bound says {summary.amount(plan.lower_bound)}, but a plan costs less than that")
            raise typer.Exit(1)


@app.command(epilog=example_text("python -m placement report plan.json -o report.html --verdict verdict.json"))
def report(
    source: PlanArgument,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="FILE.html is the page, FILE.svg just the picture.")
    ],
    verdict: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Show what the lab observed of this plan, failures first.")
    ] = None,
) -> None:
    """Draw a plan as one page that needs no network."""
    from placement.report import report_format, write_report
    from placement.report.verdict_file import load_verdict

    report_format(output)
    require_writable(output, inputs=(source,) if verdict is None else (source, verdict))
    plan = _load_valid_plan(source)
    write_report(plan, output, None if verdict is None else load_verdict(verdict, plan))
    note(f"wrote {output}")


@app.command(epilog=example_text("python -m placement bench --quick"))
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
    from placement.bench import run_bench
    from placement.bench.design import design_for

    folder = output or Path("out", "bench-quick" if quick else "bench")
    try:
        text = run_bench(design_for(quick, time_limit), folder)
    except KeyboardInterrupt:
        note(f"interrupted: the results so far are in {folder}, and the same command continues from there")
        raise
    say(text)
    note(f"wrote runs.csv, summary.md and three plots in {folder}")


def _load_valid_plan(path: Path) -> Plan:
    plan = load_plan(path)
    if faults := check_plan(plan):
        raise InputError(*(Problem(fault, str(path)) for fault in faults))
    return plan


@contextmanager
def _watched(seed: int, time_limit: float | None) -> Iterator[Options]:
    """Options that draw progress, and that the first Ctrl-C asks to stop. A second one aborts."""
    interrupted = threading.Event()

    def stop_early(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, stop_early)
    try:
        with progress() as update:
            yield Options(seed=seed, time_limit=time_limit, progress=update, interrupted=interrupted)
    finally:
        signal.signal(signal.SIGINT, before)
    if interrupted.is_set():
        note("interrupted: this is the best found so far")
