"""Starting the controller on os-ken or Ryu, and stopping it."""

import gc
import logging
import os
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn

from chainsteer.errors import InputError, MachineError
from controller.api.address import Address
from controller.runtime.heap import share_one_heap
from controller.runtime.settings import ControllerSettings
from controller.runtime.signals import Signals

FRAMEWORKS = ("os-ken", "ryu")
_REPAIRS = {
    "os-ken": "`pip install --upgrade --force-reinstall os-ken`",
    "ryu": "`rm -rf .venv-ryu && scripts/setup ryu`, which builds .venv-ryu with versions that work together",
}

log = logging.getLogger("controller")


def launch(
    settings: ControllerSettings, *, openflow: Address, tls: tuple[Path, Path, Path] | None, framework: str | None
) -> NoReturn:
    """Run until SIGTERM or SIGINT, then end the process. The rules stay on the switches."""
    signals = Signals()
    share_one_heap()
    load_framework(framework)
    from controller.runtime import app, event_log, listening
    from controller.runtime.framework import VERSION
    from controller.runtime.process import Process
    from controller.runtime.tls import TlsSocket, tls_context

    gc.freeze()  # the cycle collector need never scan the modules again
    process = Process(settings, signals)
    context = tls_context(*tls) if tls else None
    switch_server = listening.listen(openflow, "--listen")

    event_log.log_to_stderr()
    app.start_app(process.service.switches)

    def handle_switch(connection: Any, peer: Any) -> None:
        app.serve_switch(TlsSocket(connection, context) if context else connection, peer)

    listening.serve(switch_server, handle_switch)
    log.info("%s is listening for switches on %s:%s", VERSION, "ssl" if tls else "tcp", openflow)
    end_process(process.run())


def end_process(status: int) -> NoReturn:
    logging.shutdown()
    os._exit(status)  # the framework's threads cannot be stopped, and would keep the process alive


def load_framework(wanted: str | None) -> None:
    """Import the framework, before anything that makes a socket: under Ryu that module is patched."""
    if wanted not in (None, *FRAMEWORKS):
        raise InputError(f"--framework: expected os-ken or ryu, found {wanted!r}")
    name = next((name for name in FRAMEWORKS if wanted in (None, name) and find_spec(name.replace("-", "_"))), None)
    if name is None:
        way_out = "`make emulate FRAMEWORK=ryu` builds .venv-ryu with it" if wanted == "ryu" else "`pip install os-ken`"
        raise MachineError(f"{wanted or 'os-ken'} is not installed for this Python. Try {way_out}.")
    os.environ["CHAINSTEER_FRAMEWORK"] = name
    import_framework(name, "controller.runtime.framework")


def import_framework(name: str, module: str) -> Any:
    """Import a module that imports a framework. If that fails, raise an error that says how to repair it."""
    os.environ["EVENTLET_NO_GREENDNS"] = "yes"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return import_module(module)
    except Exception as error:  # a package that does not suit this Python can raise anything
        cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
        raise MachineError(
            f"{name} is installed, but fails on import ({cause}). Repair it with {_REPAIRS[name]}."
        ) from None
