"""One run of the lab, as seen from outside it. Safe to import on any system."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from chainsteer.console import progress
from chainsteer.errors import InputError, Problem
from emulation.admission import admit
from emulation.judging.verdict import Verdict
from emulation.machine import require_lab
from placement.model.plan import Plan
from placement.model.scenario import Scenario


@dataclass(frozen=True)
class Settings:
    """How to run the lab. VNF commands run in the folder of `source`, the file that the plan came from."""

    source: Path | None = None
    allow_commands: bool = False
    controller_python: str | None = None
    pcap: bool = False
    shell: bool = False
    quiet: bool = True


class Progress(NamedTuple):
    """How far the run has got, from 0 to 1, and what it is doing."""

    fraction: float
    text: str


@dataclass(frozen=True)
class Outcome:
    """All that outlives the lab. `logs` and `captures` are the contents of files, by name."""

    verdict: Verdict
    inventory: str
    logs: Mapping[str, bytes]
    captures: Mapping[str, bytes]


def emulate(plan: Plan, *, allow_commands: bool = False, controller_python: str | None = None) -> Verdict:
    """Deploy a plan in a lab of its own, probe every chain, and return the verdict.

    Raises `MachineError` where the lab cannot run, and `InputError` for a plan that is not valid, is too large, or has
    VNF commands without `allow_commands`. `controller_python` is the interpreter for the controller's process.
    """
    settings = Settings(allow_commands=allow_commands, controller_python=controller_python)
    require_runnable(plan, settings)
    with running_lab(plan, settings) as outcome:
        return outcome.verdict


def require_runnable(given: Scenario | Plan, settings: Settings) -> None:
    """Raise `InputError` for what the lab refuses, and then `MachineError` if it cannot run here."""
    file = None if settings.source is None else str(settings.source)
    admit(given, allow_commands=settings.allow_commands, file=file)
    if settings.controller_python is not None and not shutil.which(settings.controller_python):
        raise InputError(Problem("there is no such Python to run the controller with", settings.controller_python))
    require_lab()


@contextmanager
def running_lab(plan: Plan, settings: Settings) -> Iterator[Outcome]:
    """Run the lab for a plan that has passed `require_runnable`. The prompt, if wanted, opens as the block ends."""
    from emulation.experiment import Experiment
    from emulation.lab.isolation import isolated_steps
    from emulation.lab.terminal import lending_terminal

    with isolated_steps(Experiment(plan, settings).steps) as steps:
        with nullcontext(lambda fraction, text: None) if settings.quiet else progress() as update:
            while isinstance(step := next(steps), Progress):
                update(*step)
        yield step
        with lending_terminal() if settings.shell else nullcontext():
            next(steps, None)
