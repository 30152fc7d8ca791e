"""Starting the controller on os-ken or Ryu, and stopping it."""

import gc
import logging
import os
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn

from chainsteer.errors import InputError, MachineError
from controller.api.address import Address
from controller.runtime.heap import share_one_heap
from controller.runtime.signals import Signals

FRAMEWORKS = ("os-ken", "ryu")

log = logging.getLogger("controller")


def launch(
    plan: Path,
    inventory: Path,
    *,
    openflow: Address,
    http: Address | None,
    tls: tuple[Path, Path, Path] | None,
    drain: float,
    framework: str | None,
) -> NoReturn:
    """Run until SIGTERM or SIGINT, then end the process. The rules stay on the switches."""
    signals = Signals()
    share_one_heap()
    _load_framework(framework)
    from controller.api.server import answer_http
    from controller.runtime import app, event_log, listening
    from controller.runtime.framework import VERSION
    from controller.runtime.service import Service
    from controller.runtime.tls import TlsSocket, tls_context

    gc.freeze()  # the cycle collector need never scan the modules again
    service = Service(plan, inventory, drain, signals)
    context = tls_context(*tls) if tls else None
    switch_server = listening.listen(openflow, "--listen")
    http_server = listening.listen(http, "--http") if http else None

    event_log.log_to_stderr()
    serve_switch = app.start_app(service)

    def handle_switch(connection: Any, peer: Any) -> None:
        serve_switch(TlsSocket(connection, context) if context else connection, peer)

    listening.serve(switch_server, handle_switch)
    log.info("%s is listening for switches on %s:%s", VERSION, "ssl" if tls else "tcp", openflow)
    if http_server:
        listening.serve(http_server, partial(answer_http, service))
        log.info("the status is at http://%s/status", http)
    status = 0
    try:
        service.run()
        log.info("stopping; the rules stay in place")
    except Exception:
        log.exception("stopping after an internal error; the rules stay in place")
        status = 1
    logging.shutdown()
    os._exit(status)  # the framework's threads cannot be stopped, and would keep the process alive


def _load_framework(wanted: str | None) -> None:
    if wanted not in (None, *FRAMEWORKS):
        raise InputError(f"--framework: expected os-ken or ryu, found {wanted!r}")
    name = next((name for name in FRAMEWORKS if wanted in (None, name) and find_spec(name.replace("-", "_"))), None)
    if name is None:
        way_out = "`make emulate FRAMEWORK=ryu` builds .venv-ryu with it" if wanted == "ryu" else "`pip install os-ken`"
        raise MachineError(f"{wanted or 'os-ken'} is not installed for this Python. Try {way_out}.")
    os.environ["CHAINSTEER_FRAMEWORK"] = name
    os.environ["EVENTLET_NO_GREENDNS"] = "yes"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import controller.runtime.framework  # noqa: F401 (under Ryu it patches `socket`, so it must come first)
