r"""The controller as an app for `ryu-manager`, beside any others.

    CHAINSTEER_PLAN=plan.json CHAINSTEER_INVENTORY=inventory.yaml CHAINSTEER_HTTP=127.0.0.1:8081 \
        ryu-manager controller.app ryu.app.ofctl_rest

`python -m controller run` runs the same app, and needs no manager.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from chainsteer.console import note
from chainsteer.errors import ChainsteerError
from controller.runtime.launcher import end_process, load_framework
from controller.runtime.settings import settings_from
from controller.runtime.signals import Signals


@contextmanager
def _exiting_on_error() -> Iterator[None]:
    """End with our message and exit status, where the manager would print a traceback."""
    try:
        yield
    except ChainsteerError as error:
        note(str(error))
        sys.exit(error.exit_status)


with _exiting_on_error():
    load_framework("ryu" if "ryu" in sys.modules else None)

# These need the framework to be chosen.
from controller.runtime import app, event_log  # noqa: E402
from controller.runtime.framework import app_manager, connections, hub, messages  # noqa: E402
from controller.runtime.process import Process  # noqa: E402


class Chainsteer(app.Steering):
    """Keeps the plan in force on the switches that connect to the manager."""

    def __init__(self, *arguments: Any, **contexts: Any) -> None:
        with _exiting_on_error():
            settings = settings_from(os.environ)
            settings.check()
            self._process = Process(settings, Signals())
        super().__init__(self._process.service.switches)
        event_log.log_beside_others()
        app.adapt_framework()
        # ofctl_rest prints the `data` of any extension that it has no words for, and Ryu's actions lack that.
        messages.NXAction.data = b""
        # Ryu listens on every address unless told otherwise, and whoever reaches either port can bypass a chain.
        for option in ("ofp_listen_host", "wsapi_host"):
            if option in connections.CONF:
                connections.CONF.set_default(option, "127.0.0.1")

    def start(self) -> None:
        super().start()
        hub.spawn(self._run)  # not returned, or closing the manager would kill the thread that is closing it

    def _run(self) -> None:
        status = self._process.run()
        with hub.Timeout(5, False):  # the other apps may have something to save
            app_manager.AppManager.get_instance().close()
        end_process(status)
