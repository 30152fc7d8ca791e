"""Running a function in namespaces of its own, so that nothing it starts can reach the host or outlive the call.

    caller -> keeper (makes the namespaces) -> init (their process 1) -> worker (runs the function)

The keeper dies with the caller and init with the keeper. When init ends, the kernel kills every process in its
namespace and frees their interfaces and mounts. So there is no clean-up code, and `kill -9` cannot skip any.
"""

import os
import pickle
import resource
import select
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from emulation.lab import syscalls
from emulation.lab.programs import FOLDER, LabError, ip, lab_unavailable, search_path, set_sysctls

T = TypeVar("T")

_OPEN_FILES = 16384


@contextmanager
def isolated_steps(steps: Callable[[], Iterable[T]]) -> Iterator[Iterator[T]]:
    """Fork a process with a private network, process table and /run, and step through a generator there.

    It runs only while the caller waits for its next item. Items and exceptions come back pickled.
    """
    outside, inside = Pipe()
    caller = os.pidfd_open(os.getpid())
    keeper = _fork(lambda: _keep(steps, caller, inside), inside)
    try:
        inside.close()
        os.close(caller)
        yield _items(outside)
    finally:
        os.kill(keeper, signal.SIGTERM)
        os.waitpid(keeper, 0)
        outside.close()


def run_isolated(function: Callable[[], T]) -> T:
    """Call a function as the one step of `isolated_steps`."""
    with isolated_steps(lambda: [function()]) as items:
        return next(items)


def _items(line: Connection) -> Iterator[Any]:
    while True:
        with suppress(OSError):  # the lab may have failed already, and said why
            line.send_bytes(b"next")
        try:
            failed, item = pickle.loads(line.recv_bytes())
        except (EOFError, OSError):
            raise LabError("the lab was killed before it finished") from None
        if failed and isinstance(item, StopIteration):
            return
        if failed:
            raise item
        yield item


def _keep(steps: Callable[[], Iterable[object]], caller: int, line: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    try:
        _make_namespaces()
    except OSError as error:
        raise _refused(error.strerror) from None
    _follow(caller)
    keeper = os.pidfd_open(os.getpid())
    init = _fork(lambda: _be_init(steps, keeper, line), line)
    line.close()
    signal.sigwait({signal.SIGTERM})
    os.kill(init, signal.SIGKILL)
    os.waitpid(init, 0)  # returns once every process of the lab is gone


def _be_init(steps: Callable[[], Iterable[object]], keeper: int, line: Connection) -> None:
    _follow(keeper)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    try:
        _furnish()
    except (OSError, LabError) as error:
        raise _refused(error.strerror if isinstance(error, OSError) else str(error)) from None
    worker = _fork(lambda: _work(steps, line), line)
    while os.wait()[0] != worker:
        pass


def _work(steps: Callable[[], Iterable[object]], line: Connection) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    line.recv_bytes()
    for item in steps():
        _send(line, pickle.dumps((False, item)))
        line.recv_bytes()
    _send(line, pickle.dumps((True, StopIteration())))


def _make_namespaces() -> None:
    user, group = os.geteuid(), os.getegid()
    if user != 0:
        syscalls.unshare(syscalls.NEW_USERS)
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {user} 1")
        Path("/proc/self/gid_map").write_text(f"0 {group} 1")
    syscalls.unshare(
        syscalls.NEW_NETWORK | syscalls.NEW_MOUNTS | syscalls.NEW_PIDS | syscalls.NEW_IPC | syscalls.NEW_HOSTNAME
    )


def _furnish() -> None:
    syscalls.mount("none", "/", syscalls.MOUNT_ALL_PRIVATE)
    syscalls.mount("proc", "/proc", syscalls.MOUNT_NO_PROGRAMS)
    syscalls.mount("sysfs", "/sys", syscalls.MOUNT_NO_PROGRAMS)
    syscalls.mount("tmpfs", "/run")
    FOLDER.mkdir()
    os.environ["PATH"] = search_path()
    os.environ["HISTFILE"] = os.devnull  # or each of Mininet's shells would cut ~/.bash_history to 500 lines
    for name in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"):
        os.environ[name] = str(FOLDER)
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, _OPEN_FILES), most))
    set_sysctls({"ipv6/conf/default/disable_ipv6": 1})  # or every switch port would send packets of its own
    ip(["link set lo up"])


def _refused(cause: str | None) -> Exception:
    return lab_unavailable(
        f"it may not make namespaces ({cause}). Run it with sudo or, in a container, with --privileged"
    )


def _follow(parent: int) -> None:
    """Die with the parent, given as a pidfd, even if it has already gone."""
    syscalls.die_with_parent()
    gone = select.poll()
    gone.register(parent)
    if gone.poll(0):
        os._exit(1)


def _fork(body: Callable[[], None], line: Connection) -> int:
    _flush()
    with warnings.catch_warnings():
        # The solvers leave idle threads behind, whose locks the child never takes.
        warnings.simplefilter("ignore", DeprecationWarning)
        pid = os.fork()
    if pid == 0:
        _run_child(body, line)
    return pid


def _run_child(body: Callable[[], None], line: Connection) -> NoReturn:
    try:
        body()
    except BaseException as error:
        _send(line, _pickled_failure(error))
    finally:
        os._exit(0)


def _pickled_failure(error: BaseException) -> bytes:
    trace = "".join(traceback.format_exception(error))
    error.add_note(f"Inside the lab:\n{trace}")
    try:
        data = pickle.dumps((True, error))
        pickle.loads(data)
    except Exception:
        return pickle.dumps((True, RuntimeError(trace)))
    return data


def _send(line: Connection, data: bytes) -> None:
    _flush()
    line.send_bytes(data)


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):
            stream.flush()
