"""Running solvers in processes of their own, so that one that dies or hangs loses only its own run."""

import faulthandler
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Generator, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Generic, TypeVar

from placement.experiments.runs import Outcome, Run, measure, warm_up
from placement.solving.pipeline import SOLVERS

Key = TypeVar("Key")

_GRACE_SECONDS = 5
"""An own solver is ended after twice its time limit plus this. The built-in ones stop by themselves."""
_POLL_SECONDS = 0.5


def run_all(runs: Iterable[tuple[Key, Run]], at_once: int = 1) -> Generator[tuple[Key, Outcome]]:
    """Yield each run's key and outcome as it ends. Closing the generator ends the runs that are at work."""
    waiting = iter(runs)
    workers: list[_Worker[Key]] = [_Worker() for _ in range(at_once)]
    try:
        while True:
            for worker in workers:
                if worker.task is None and (task := next(waiting, None)):
                    worker.begin(task)
            busy = [(worker, worker.task[0]) for worker in workers if worker.task]
            if not busy:
                return
            wait([worker.pipe for worker, _ in busy], _POLL_SECONDS)
            for worker, key in busy:
                if outcome := worker.outcome():
                    yield key, outcome
    finally:
        for worker in workers:
            worker.end()


class _Worker(Generic[Key]):
    """A process that takes one run at a time. It is started when there is a run for it, and again after it dies."""

    def __init__(self) -> None:
        self.task: tuple[Key, Run] | None = None
        self._process: multiprocessing.process.BaseProcess | None = None
        self._started = math.inf

    def begin(self, task: tuple[Key, Run]) -> None:
        if self._process is None:
            # A forked copy would inherit the locks that the progress bar's thread holds.
            context = multiprocessing.get_context("spawn")
            self.pipe, other_end = context.Pipe()
            process = context.Process(target=_serve, args=(other_end,))
            process.start()
            self._process = process
            other_end.close()
        self.task, self._started = task, math.inf
        with suppress(OSError):  # it has died, which `outcome` reports
            self.pipe.send(task[1])

    def outcome(self) -> Outcome | None:
        """The outcome of the task, if it has ended in any way. The worker is then free."""
        assert self.task is not None
        assert self._process is not None
        run, is_alive = self.task[1], self._process.is_alive()
        try:
            while self.pipe.poll():
                message: Outcome | None = self.pipe.recv()
                if message:
                    self.task = None
                    return message
                self._started = time.monotonic()
        except (EOFError, OSError):
            self._process.join(_GRACE_SECONDS)
            is_alive = False
        seconds = max(0, time.monotonic() - self._started)
        if not is_alive:
            return Outcome("crashed", seconds, detail=_cause_of_death(self.end()))
        if run.solver not in SOLVERS and run.time_limit is not None and seconds > 2 * run.time_limit + _GRACE_SECONDS:
            self.end()
            return Outcome(
                "timeout", seconds, detail=f"it was ended, far beyond its time limit of {run.time_limit:g} s"
            )
        return None

    def end(self) -> int:
        """End the process, and return its exit code."""
        process, self._process, is_idle, self.task = self._process, None, self.task is None, None
        if process is None:
            return 0
        self.pipe.close()
        if is_idle:  # it exits by itself, and so writes out the files that a solver has left open
            process.join(_GRACE_SECONDS)
        process.kill()
        process.join()
        return process.exitcode or 0


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"the solver's process exited with status {code}"
    hint = ", perhaps for lack of memory" if -code == signal.SIGKILL else ""
    return f"the solver's process was ended by signal {-code} ({signal.strsignal(-code)}){hint}"


def _serve(pipe: Connection) -> None:
    """The worker's side. For each run it sends `None` as the solver starts, and then the outcome."""
    signal.signal(
        signal.SIGINT, signal.SIG_IGN
    )  # Ctrl-C reaches the whole process group, and is the parent's to handle
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # stdout is for the table, and a solver may print
    faulthandler.enable()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, BrokenPipeError):
        while True:
            run = pipe.recv()
            warm_up(run.solver)
            pipe.send(None)
            outcome = measure(run)
            sys.stdout.flush()
            pipe.send(outcome)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
