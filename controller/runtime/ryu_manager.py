"""Ryu's own `ryu-manager`, made to start on today's eventlet. `scripts/setup ryu` installs this under that name."""

import sys

from chainsteer.console import note
from chainsteer.errors import ChainsteerError
from controller.runtime.launcher import import_framework


def main() -> None:
    try:
        # Ryu's web server imports a name that eventlet has since dropped. Only its WebSockets use it.
        vars(import_framework("ryu", "eventlet.wsgi")).setdefault("ALREADY_HANDLED", object())
        manager = import_framework("ryu", "ryu.cmd.manager")
    except ChainsteerError as error:
        note(str(error))
        sys.exit(error.exit_status)
    manager.main(prog="ryu-manager")


if __name__ == "__main__":
    main()
