"""The ordinary controller, run as a process of its own on the lab's loopback."""

import http.client
import json
import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from chainsteer.files.atomic import write_atomically
from emulation.lab.ovs import OPENFLOW_ADDRESS, OPENFLOW_PORT
from emulation.lab.programs import FOLDER, LabError, is_listening, start, stopped, wait_until
from placement.formats import save_plan
from placement.model.plan import Plan

HTTP_ADDRESS = "127.0.0.1:8080"


class ControllerProcess:
    """Writes the plan and the inventory, and starts the controller on them with `python` and any more `flags`."""

    plan_file = FOLDER / "plan.json"
    inventory_file = FOLDER / "inventory.yaml"

    def __init__(
        self,
        plan: Plan,
        inventory: Mapping[str, object],
        python: str | Path | None = None,
        flags: Sequence[str] = (),
        listen: str = OPENFLOW_ADDRESS,
    ) -> None:
        # -P: a folder named `controller` or `placement` beside the user's files must not be imported.
        self._program = [str(python or sys.executable), "-P", "-m", "controller"]
        self._flags = flags
        self._listen = listen
        self.write(plan, inventory)
        self.start()

    def write(self, plan: Plan, inventory: Mapping[str, object] | None = None) -> None:
        """Replace the files, without telling the controller."""
        save_plan(plan, self.plan_file)
        if inventory is not None:
            write_atomically(self.inventory_file, inventory_text(inventory))

    def start(self) -> None:
        """Start the controller, or start it again after `kill`."""
        files = [str(self.plan_file), "--inventory", str(self.inventory_file)]
        addresses = ["--listen", self._listen, "--http", HTTP_ADDRESS]
        self.process = start("controller", [*self._program, "run", *files, *addresses, *self._flags])

    def kill(self, how: signal.Signals = signal.SIGKILL) -> int:
        """Send a signal that ends the controller, and return its exit status."""
        self.process.send_signal(how)
        return self.process.wait(timeout=120)

    def status(self) -> dict[str, Any]:
        """The controller's /status, or nothing when it does not answer."""
        return dict(json.loads(_get("/status") or "{}"))

    def wait_until_listening(self, seconds: float = 120) -> bool:
        """Wait until the controller takes OpenFlow connections, and return whether it did in time."""
        return self._wait_for(lambda: is_listening(OPENFLOW_PORT), seconds)

    def wait(self, seconds: float = 120) -> bool:
        """Wait until the controller reports the plan in force, and return whether it did in time."""
        return self._wait_for(lambda: _get("/healthz") == b"in force\n", seconds)

    def failures(self) -> list[str]:
        """A message with the end of the controller's log, if it is no longer running."""
        return [f"the {message}" for message in stopped("controller", self.process)]

    def _wait_for(self, condition: Callable[[], bool], seconds: float) -> bool:
        """Poll a condition. Raises `LabError` if the controller ends meanwhile."""
        in_time = wait_until(lambda: self.failures() or condition(), seconds, every=0.05)
        if failures := self.failures():
            raise LabError(*failures)
        return in_time


def inventory_text(inventory: Mapping[str, object]) -> str:
    """An inventory as YAML."""
    readable = "\\x85" not in repr(inventory)  # PyYAML leaves this line break as it is, and reads it back as a space
    return yaml.safe_dump(inventory, allow_unicode=readable, sort_keys=False, default_flow_style=None)


def _get(path: str) -> bytes:
    connection = http.client.HTTPConnection(HTTP_ADDRESS, timeout=10)
    try:
        connection.request("GET", path)
        return connection.getresponse().read()
    except (OSError, http.client.HTTPException):
        return b""
    finally:
        connection.close()
