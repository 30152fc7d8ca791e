"""Running a function in namespaces of its own, so that nothing it starts can reach the host or outlive the call.

    caller -> supervisor (makes the namespaces) -> init (their process 1) -> worker (runs the function)

The supervisor dies with the caller, and init with the supervisor. When init ends, the kernel kills every process in its
namespace and frees their interfaces and mounts. So there is no clean-up code, and `kill -9` cannot skip any.

A new PID namespace holds only the children of the process that made it, which is why the supervisor is not init.
Process 1 ignores signals that it does not handle and must reap orphans, which is why init is not the worker.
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
from emulation.lab.programs import FOLDER, FOLDER_VARIABLES, LabError, ip, lab_unavailable, search_path, set_sysctls

T = TypeVar("T")

_OPEN_FILES = 16384  # the usual 1,024 is too few for a socket on every port and a terminal for every Mininet node


@contextmanager
def isolated_steps(steps: Callable[[], Iterable[T]]) -> Iterator[Iterator[T]]:
    """Fork a process with a private network, process table and /run, and step through a generator there.

    It runs only while the caller waits for its next item. Items and exceptions come back pickled.
    """
    outside, inside = Pipe()
    caller = os.pidfd_open(os.getpid())
    supervisor = _fork(lambda: _supervise(steps, caller, inside), inside)
    try:
        inside.close()
        os.close(caller)
        yield _items(outside)
    finally:
        os.kill(supervisor, signal.SIGTERM)
        os.waitpid(supervisor, 0)
        outside.close()


def run_isolated(function: Callable[[], T]) -> T:
    """Call a function as the one step of `isolated_steps`."""
    with isolated_steps(lambda: [function()]) as items:
        return next(items)


def _items(pipe: Connection) -> Iterator[Any]:
    """Ask the worker for one item at a time. Each answer is a pair: whether it is an exception, and the object."""
    while True:
        with suppress(OSError):  # the lab may have failed already, and said why
            pipe.send_bytes(b"next")
        try:
            failed, item = pickle.loads(pipe.recv_bytes())
        except (EOFError, OSError):
            raise LabError("the lab was killed before it finished") from None
        if failed and isinstance(item, StopIteration):
            return
        if failed:
            raise item
        yield item


def _supervise(steps: Callable[[], Iterable[object]], caller: int, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    try:
        _make_namespaces()
    except OSError as error:
        raise _refused(error.strerror) from None
    _die_with(caller)
    supervisor = os.pidfd_open(os.getpid())
    init = _fork(lambda: _run_init(steps, supervisor, pipe), pipe)
    pipe.close()
    signal.sigwait({signal.SIGTERM})
    os.kill(init, signal.SIGKILL)
    os.waitpid(init, 0)  # returns once every process of the lab is gone


def _run_init(steps: Callable[[], Iterable[object]], supervisor: int, pipe: Connection) -> None:
    _die_with(supervisor)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    try:
        _prepare_namespaces()
    except (OSError, LabError) as error:
        raise _refused(error.strerror if isinstance(error, OSError) else str(error)) from None
    worker = _fork(lambda: _work(steps, pipe), pipe)
    while os.wait()[0] != worker:
        pass


def _work(steps: Callable[[], Iterable[object]], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    pipe.recv_bytes()
    for item in steps():
        _send(pipe, pickle.dumps((False, item)))
        pipe.recv_bytes()
    _send(pipe, pickle.dumps((True, StopIteration())))


def _make_namespaces() -> None:
    user, group = os.geteuid(), os.getegid()
    if user != 0:  # become root in a user namespace, which gives the right to make the others
        syscalls.unshare(syscalls.NEW_USERS)
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {user} 1")
        Path("/proc/self/gid_map").write_text(f"0 {group} 1")
    syscalls.unshare(
        syscalls.NEW_NETWORK | syscalls.NEW_MOUNTS | syscalls.NEW_PIDS | syscalls.NEW_IPC | syscalls.NEW_HOSTNAME
    )


def _prepare_namespaces() -> None:
    """Give the new namespaces their own /proc, /sys and /run, and point Open vSwitch's programs there."""
    syscalls.mount("none", "/", syscalls.MOUNT_ALL_PRIVATE)
    syscalls.mount("proc", "/proc", syscalls.MOUNT_NO_PROGRAMS)
    syscalls.mount("sysfs", "/sys", syscalls.MOUNT_NO_PROGRAMS)
    syscalls.mount("tmpfs", "/run")
    FOLDER.mkdir()
    os.environ["PATH"] = search_path()
    os.environ["HISTFILE"] = os.devnull  # or each of Mininet's shells would cut ~/.bash_history to 500 lines
    for name in FOLDER_VARIABLES:
        os.environ[name] = str(FOLDER)
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, _OPEN_FILES), most))
    set_sysctls({"ipv6/conf/default/disable_ipv6": 1})  # or every switch port would send packets of its own
    ip(["link set lo up"])


def _refused(cause: str | None) -> Exception:
    return lab_unavailable(
        f"it may not make namespaces ({cause}). Run it with sudo or, in a container, with --privileged"
    )


def _die_with(parent: int) -> None:
    """Die with the parent, given as a pidfd, even if it has already gone."""
    syscalls.die_with_parent()
    gone = select.poll()
    gone.register(parent)
    if gone.poll(0):
        os._exit(1)


def _fork(body: Callable[[], None], pipe: Connection) -> int:
    _flush()
    with warnings.catch_warnings():
        # The solvers leave idle threads behind, whose locks the child never takes.
        warnings.simplefilter("ignore", DeprecationWarning)
        pid = os.fork()
    if pid == 0:
        _run_child(body, pipe)
    return pid


def _run_child(body: Callable[[], None], pipe: Connection) -> NoReturn:
    try:
        body()
    except BaseException as error:
        _send(pipe, _pickled_failure(error))
    finally:
        os._exit(0)


def _pickled_failure(error: BaseException) -> bytes:
    """The exception with its traceback as a note, or a `RuntimeError` if it does not survive pickling."""
    trace = "".join(traceback.format_exception(error))
    error.add_note(f"Inside the lab:\n{trace}")
    try:
        data = pickle.dumps((True, error))
        pickle.loads(data)
    except Exception:
        return pickle.dumps((True, RuntimeError(trace)))
    return data


def _send(pipe: Connection, data: bytes) -> None:
    _flush()
    pipe.send_bytes(data)


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):
            stream.flush()
