"""`python -m placement`."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from chainsteer.console import example_text, new_app, note, plain, progress, say, say_table
from chainsteer.errors import InputError, Problem
from chainsteer.files.atomic import require_writable
from chainsteer.garbage import paused_gc
from chainsteer.wording import counted
from placement.check import check_plan
from placement.experiments.cli import add_commands
from placement.formats import load_plan, load_scenario, plan_to_json, save_plan
from placement.model.overlaps import overlap_warning
from placement.model.plan import Plan
from placement.report import summary
from placement.solvers.interface import Options
from placement.solving.pipeline import (
    SOLVER_HELP,
    load_solver,
    optimum_from,
    require_options,
    solve_with,
    with_one_pass_kept_back,
)
from topologies.examples import example_path

_MOST_CHAINS_SHOWN = 100

PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan, as `solve -o` writes it.")]

app = new_app(
    "Place each request's VNFs at the lowest cost, check or draw the plan, and compare solvers.",
    "python -m placement solve net.yaml -o plan.json",
    "python -m placement check plan.json --exact",
    "python -m placement compare net.yaml --solver search mine:nearest --seeds 5 -o results",
)


@app.command(epilog=example_text("python -m placement solve net.yaml --previous plan.json -o plan.json"))
def solve(
    source: Annotated[
        Path | None, typer.Argument(metavar="[SCENARIO]", help="A file or a bundled example's name. Default: paper.")
    ] = None,
    solver: Annotated[str, typer.Option(metavar="NAME", help=SOLVER_HELP)] = "search",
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
    require_options(seed, time_limit)
    path, started = source or example_path(), time.monotonic()
    with redirect_stdout(sys.stderr if as_json else sys.stdout):  # an own solver may print
        load_solver(solver)
        with progress() as update:
            update(0, f"reading {path}")
            scenario = load_scenario(path)
            old = None if previous is None else _load_valid_plan(previous)
        if output is not None:
            require_writable(output, inputs=(path, *scenario.files))
        for line in scenario.notes:
            note(line)
        if overlap := overlap_warning(scenario.requests):
            note(f"warning: {overlap}")
        with _watched(seed, time_limit) as options:
            options = with_one_pass_kept_back(replace(options, started=started), scenario)
            plan = solve_with(scenario, solver, options, old)
            options.progress(1, "writing the plan")
            with paused_gc():
                if output is not None:
                    save_plan(plan, output)
                lines = summary.headline(plan, time_limit is not None)
                lines += [] if old is None else summary.changes(old, plan)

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
    previous: Annotated[
        Path | None, typer.Option(metavar="PLAN", help="Show what has changed since this earlier plan.")
    ] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The heading of the page or picture.")] = None,
) -> None:
    """Draw a plan as one page that needs no network."""
    from placement.report import report_format, write_report
    from placement.report.verdict_file import load_verdict

    report_format(output)
    require_writable(output, inputs=tuple(filter(None, (source, verdict, previous))))
    plan = _load_valid_plan(source)
    old = None if previous is None else _load_valid_plan(previous)
    write_report(plan, output, None if verdict is None else load_verdict(verdict, plan), previous=old, title=title)
    note(f"wrote {output}")


add_commands(app)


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
