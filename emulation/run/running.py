"""Running the lab, from the caller's process. Safe to import on any system."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from chainsteer.console import progress
from chainsteer.errors import InputError, Problem
from emulation.machine import require_lab, require_programs
from emulation.output.result import Progress, RunResult
from emulation.run.admission import admit
from emulation.run.settings import Settings
from placement.model.plan import Plan
from placement.model.scenario import Scenario
from placement.report.verdict import Verdict


def emulate(
    plan: Plan,
    *,
    allow_commands: bool = False,
    controller_python: str | None = None,
    machines: int = 1,
    shape: bool = False,
    drill: bool = False,
) -> Verdict:
    """Deploy a plan in a lab of its own, probe every chain, and return the verdict.

    Raises `MachineError` where the lab cannot run, and `InputError` for a plan that is not valid, is too large, or has
    VNF commands without `allow_commands`. `controller_python` is the interpreter for the controller's process.
    The other arguments mean what the flags of `python -m emulation run` do.
    """
    settings = Settings(
        allow_commands=allow_commands, controller_python=controller_python, machines=machines, shape=shape, drill=drill
    )
    with run_lab(plan, settings) as result:
        return result.verdict


def require_runnable(given: Scenario | Plan, settings: Settings) -> None:
    """Raise `InputError` for what the lab refuses, and then `MachineError` if it cannot run here."""
    file = None if settings.source is None else str(settings.source)
    admit(given, allow_commands=settings.allow_commands, file=file, machines=settings.machines)
    if settings.controller_python is not None and not shutil.which(settings.controller_python):
        raise InputError(Problem("there is no such Python to run the controller with", settings.controller_python))
    require_lab()
    scenario = given.scenario if isinstance(given, Plan) else given
    if any(scenario.vnf(name).mode == "proxy" for name in scenario.vnf_types):
        require_programs({"haproxy": "haproxy"})


@contextmanager
def run_lab(plan: Plan, settings: Settings) -> Iterator[RunResult]:
    """Run the lab on a plan, and give the result to the `with` block. Every whole run goes through here.

    Raises as `require_runnable` does. The prompt, if `settings` asks for one, opens when the block ends.
    """
    require_runnable(plan, settings)
    # These modules load only on Linux, with Mininet installed.
    from emulation.lab.isolation import isolated_steps
    from emulation.lab.terminal import lending_terminal
    from emulation.run.experiment import Experiment

    with isolated_steps(Experiment(plan, settings).steps) as steps:
        with nullcontext(lambda fraction, text: None) if settings.quiet else progress() as update:
            while isinstance(step := next(steps), Progress):
                update(*step)
        yield step
        with lending_terminal() if settings.shell else nullcontext():
            next(steps, None)
