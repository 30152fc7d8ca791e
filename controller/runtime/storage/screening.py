"""Reading an upload in another process, before the controller reads it itself.

A large text with many faults can keep a library in one call for seconds, during which no other thread of Python runs.
It can also take gigabytes. Neither may touch the process that serves the switches.
"""

import os
import pickle
import subprocess
import sys

from chainsteer.errors import InputError, MachineError
from chainsteer.files.document import parse_document
from chainsteer.files.text import Text
from controller.inventory.reading import read_inventory
from controller.inventory.sources import valid_plan

_NICENESS = 10


def screen(plan: Text | None, inventory: Text | None) -> None:
    """Raise `InputError` if either text is not valid by itself."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((plan, inventory)),
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
    except OSError as error:
        raise MachineError(f"no process could be started to check it: {error.strerror}") from None
    if done.returncode != 0:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise MachineError(f"its check ended with status {done.returncode}: {last_words or 'perhaps out of memory'}")
    if problems := pickle.loads(done.stdout):
        raise InputError(*problems)


def _main() -> None:
    os.nice(_NICENESS)
    plan, inventory = pickle.load(sys.stdin.buffer)
    try:
        if plan:
            valid_plan(plan)
        if inventory:
            read_inventory(parse_document(inventory))
    except InputError as error:
        pickle.dump(error.problems, sys.stdout.buffer)
    else:
        pickle.dump((), sys.stdout.buffer)


if __name__ == "__main__":
    _main()
