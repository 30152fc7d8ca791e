"""Running programs inside the lab, and keeping their logs."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from chainsteer.errors import ChainsteerError, MachineError

FOLDER = Path("/run/chainsteer")
"""The lab's own files. It exists only inside the lab, in memory."""
FOLDER_VARIABLES = ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR")
"""These tell Open vSwitch's programs where their files are."""

_TAIL_LINES = 20
_REST_RATIO = 4
_TCP_LISTEN = "0A"  # as /proc/net/tcp prints that state


class LabError(ChainsteerError):
    """A part of the lab failed, so no packet could be judged."""


def lab_unavailable(reason: str) -> MachineError:
    """The error for a machine that cannot run the lab."""
    return MachineError(f"the lab cannot run here: {reason}.\nPlacement still works: python -m placement solve")


def search_path() -> str:
    """`PATH` with the folders of Open vSwitch's daemons, which an ordinary user's lacks, and that of this Python.

    `scripts/setup` puts Suricata beside this Python.
    """
    more = ["/usr/local/sbin", "/usr/sbin", "/sbin", str(Path(sys.executable).parent)]
    return os.pathsep.join([os.environ.get("PATH", os.defpath), *more])


def run(*command: str, stdin: str = "", env: Mapping[str, str] | None = None) -> str:
    """Run a program to its end and return its output."""
    done = subprocess.run(
        command, input=stdin, capture_output=True, text=True, errors="replace", process_group=0, env=env
    )
    if done.returncode != 0:
        raise LabError(f"{command[0]} failed in the lab: {done.stderr.strip() or f'exit status {done.returncode}'}")
    return done.stdout


def ip(commands: Iterable[str], *options: str) -> None:
    """Run `ip` commands in one process. They hold generated names only, never a user's."""
    batch = list(commands)
    try:
        run("ip", *options, "-batch", "-", stdin="".join(f"{command}\n" for command in batch))
    except LabError as error:
        message = re.sub(r"\nCommand failed -:(\d+)", lambda line: f", for `{batch[int(line[1]) - 1]}`", str(error))
        raise LabError(message) from None


def nft(rules: str) -> None:
    """Load nftables rules into the current network namespace."""
    run("nft", "-f", "-", stdin=f"{rules}\n")


def is_listening(port: int) -> bool:
    """Whether a TCP port is open here. It reads the kernel's table, because a trial connection would be logged."""
    rows = map(str.split, Path("/proc/thread-self/net/tcp").read_text().splitlines())
    return any(local.endswith(f":{port:04X}") and state == _TCP_LISTEN for _, local, _, state, *_ in rows)


def set_sysctls(values: Mapping[str, int]) -> None:
    """Set those of the current network namespace's settings, under /proc/sys/net, that this kernel has."""
    for name, value in values.items():
        path = Path("/proc/sys/net", name)
        if path.exists():
            path.write_text(str(value))


def start(
    log: str, command: Sequence[str], *, env: Mapping[str, str] | None = None, cwd: Path | None = None
) -> subprocess.Popen[bytes]:
    """Start a program out of the reach of Ctrl-C, adding its output to the log of that name."""
    with (FOLDER / f"{log}.log").open("ab") as file:
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, env=env, cwd=cwd, start_new_session=True
        )


def read_log(log: str) -> str:
    """All that the programs started under this name have printed."""
    return (FOLDER / f"{log}.log").read_text("utf-8", "replace")


def log_tail(log: str) -> str:
    """The end of a log, indented for a message."""
    return "\n".join(f"  {line}" for line in read_log(log).splitlines()[-_TAIL_LINES:]) or "  (no output)"


def ending(status: int) -> str:
    """How a process ended, in words."""
    return f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"


def stopped(log: str, process: subprocess.Popen[bytes]) -> list[str]:
    """A message with the end of its log, if a program that should keep running has ended."""
    status = process.poll()
    return [] if status is None else [f"{log} {ending(status)}:\n{log_tail(log)}"]


def wait_until(condition: Callable[[], object], seconds: float, every: float = 0.01) -> bool:
    """Poll until the condition holds, and say whether it did in time."""
    deadline = time.monotonic() + seconds
    while True:
        started = time.thread_time()
        if condition():
            return True
        if time.monotonic() > deadline:
            return False
        # On a slow machine, a costly condition must leave the CPU to what is being waited for.
        time.sleep(max(every, min(1, _REST_RATIO * (time.thread_time() - started))))
