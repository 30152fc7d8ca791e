"""Starting the VNFs: what the lab runs for each kind, and then the user's own command."""

import os
import subprocess
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path

from emulation.lab.layout import LabLayout, LabSwitch, Middlebox
from emulation.lab.programs import LabError, ending, log_tail, start, stopped, wait_until
from emulation.lab.vnfs.defaults import arm_address, proxy_log, set_up
from emulation.lab.vnfs.readiness import ReadinessCheck, processes_by_namespace

_SETTLE_SECONDS = 1  # for commands that only set things up and exit


class Vnfs:
    """Starts every instance, and returns when each is ready or has had its `start_s`. Those are then `not_ready`.

    A VNF is free to drop the frames that test it, so being among them is no failure by itself.
    """

    def __init__(
        self,
        layout: LabLayout,
        inside: Callable[[Middlebox | LabSwitch], AbstractContextManager[None]],
        folder: Path | None,
    ) -> None:
        self._commands: dict[Middlebox, subprocess.Popen[bytes]] = {}
        self._proxies: dict[Middlebox, subprocess.Popen[bytes]] = {}
        with ExitStack() as stack:
            checks = {}
            for box in layout.boxes.values():
                with inside(box):
                    if proxy := set_up(box, layout):
                        self._proxies[box] = proxy
                    if box.vnf.command is not None:
                        self._commands[box] = _start_command(box, box.vnf.command, folder)
            for box, command in self._commands.items():
                switch = layout.switches[box.instance.node]
                check = ReadinessCheck(box, layout, command, inside(box), inside(switch))
                checks[box] = stack.enter_context(closing(check))
            self.not_ready = self._wait_until_ready(checks)

    def failures(self) -> list[str]:
        """A message with the output of each command that has ended badly, and of each proxy that has ended."""
        commands = [
            f"the command of {box.instance.id!r} {ending(status)}:\n{log_tail(_log(box))}"
            for box, process in self._commands.items()
            if (status := process.poll())
        ]
        proxies = ((box, stopped(proxy_log(box), process)) for box, process in self._proxies.items())
        return commands + [f"in {box.instance.id!r}, {message}" for box, messages in proxies for message in messages]

    def _wait_until_ready(self, waiting: dict[Middlebox, ReadinessCheck]) -> frozenset[str]:
        started = time.monotonic()
        commands = self._commands.values()
        wait_until(lambda: self.failures() or all(each.poll() is not None for each in commands), _SETTLE_SECONDS)

        def is_over() -> bool:
            processes = processes_by_namespace()
            for box in [box for box, check in waiting.items() if check.is_ready(processes)]:
                del waiting[box]
            return bool(self.failures()) or all(time.monotonic() > started + box.vnf.start_s for box in waiting)

        while waiting and not is_over():
            time.sleep(0.05)
        if failures := self.failures():
            raise LabError("\n".join(["a VNF did not start.", *failures]))
        return frozenset(box.instance.id for box in waiting)


def command_variables(box: Middlebox) -> dict[str, str]:
    """The environment variables that a command in an instance gets."""
    variables = {"VNF_IN": box.interfaces[0], "VNF_OUT": box.interfaces[-1], "VNF_NAME": box.name}
    if box.is_routed:
        for side, arm in (("IN", 0), ("OUT", len(box.ports) - 1)):
            variables |= {f"VNF_{side}_IPV{version}": str(arm_address(box, arm, version)) for version in (4, 6)}
    return variables


def _start_command(box: Middlebox, command: str, folder: Path | None) -> subprocess.Popen[bytes]:
    try:
        return start(_log(box), ["sh", "-e", "-c", command], env=os.environ | command_variables(box), cwd=folder)
    except (OSError, ValueError) as error:
        raise LabError(f"the command of {box.instance.id!r} could not be started: {error}") from None


def _log(box: Middlebox) -> str:
    return f"vnf-{box.name}"
