"""The `chainsteer` command, which runs one of the four packages as `python -m` would."""

import runpy
import sys

from chainsteer import console
from chainsteer.errors import InputError, suggestion

_USAGE = """\
Usage: chainsteer PACKAGE COMMAND [ARGS]...

  Place service function chains, steer them on Open vSwitch, and prove their order with real packets.

Packages:
  topologies  Look at networks, find real ones, and write scenarios to start from.
  placement   Place VNFs at the lowest cost, check and draw plans, and compare solvers.
  controller  Steer a plan's chains on Open vSwitch.
  emulation   Prove a plan with real packets in the lab.

Options:
  --version   Show the version and exit.
  -h, --help  Show this message and exit. Each package and command has its own.

Example:
  chainsteer topologies list
  chainsteer placement solve office -o plan.json
  chainsteer emulation run plan.json"""


def main() -> None:
    """Pass the command line on to the package that it names."""
    word = sys.argv[1] if len(sys.argv) > 1 else None
    if word in console.PACKAGES:
        del sys.argv[1]
        console.set_launcher("chainsteer")
        runpy.run_module(word, run_name="__main__")
    elif word == "--version":
        console.say_version()
    elif word in ("-h", "--help"):
        console.say(_USAGE)
    else:
        cause = "" if word is None else f"\n\nThere is no package named {word!r}.{suggestion(word, console.PACKAGES)}"
        console.note(_USAGE + cause)
        sys.exit(InputError.exit_status)


if __name__ == "__main__":
    main()
