"""Starting the controller as a fork of the test's process, which has imported its modules once for all tests.

A new Python takes about a minute to import them in the guest. The fork runs the same command line, and is a process of
its own in the lab's namespaces. The other lab tests start the controller in the ordinary way.
"""

import logging
import multiprocessing
import os
import runpy
import sys
from importlib import import_module

from controller.runtime.launcher import load_framework
from emulation.lab import controller_process
from emulation.lab.programs import FOLDER, start

_IMPORTED_LATE = ("controller.cli", "controller.runtime.app", "controller.runtime.process", "emulation.run.experiment")


def fork_controllers():
    """From now on, `ControllerProcess` forks, unless it is given another Python."""
    load_framework("os-ken")
    for name in _IMPORTED_LATE:
        import_module(name)
    controller_process.start = _start


def _start(log, command):
    return ForkedController(log, command) if command[0] == sys.executable else start(log, command)


class ForkedController:
    """Takes the arguments of `programs.start`, and has the methods of its result that the lab uses."""

    def __init__(self, log, command):
        arguments = command[command.index("-m") + 1 :]
        self._process = multiprocessing.get_context("fork").Process(target=_run_module, args=(log, arguments))
        self._process.start()

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        os.kill(self._process.pid, number)

    def wait(self, timeout):
        self._process.join(timeout)
        return self.poll()


def _run_module(log, arguments):
    sys.stdout = sys.stderr = (FOLDER / f"{log}.log").open("a", buffering=1)
    logging.root.handlers.clear()  # pytest's
    sys.argv = arguments
    runpy.run_module(arguments[0], run_name="__main__")
