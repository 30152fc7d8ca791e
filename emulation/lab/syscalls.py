"""The Linux calls that Python 3.11's standard library lacks."""

import ctypes
import os
import signal
import socket
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

NEW_MOUNTS = 0x00020000
NEW_HOSTNAME = 0x04000000
NEW_IPC = 0x08000000
NEW_USERS = 0x10000000
NEW_PIDS = 0x20000000
NEW_NETWORK = 0x40000000

MOUNT_NO_PROGRAMS = 0x2 | 0x4 | 0x8  # nosuid, nodev, noexec
MOUNT_ALL_PRIVATE = 0x4000 | 0x40000  # MS_REC, MS_PRIVATE: no later mount is passed on to the host

_LIBC = ctypes.CDLL(None, use_errno=True)
_PR_SET_PDEATHSIG = 1
_SO_ATTACH_FILTER = 26
_PIDFD_GETFD = 438  # the system call's number, which is the same on all common architectures

Instruction = tuple[int, int, int, int]
"""A classic BPF instruction: operation, jump if true, jump if false, operand."""


def unshare(namespaces: int) -> None:
    """Move this process into new namespaces."""
    _call("unshare", namespaces)


def mount(kind: str, target: str, flags: int = 0) -> None:
    """Mount a file system that needs no device."""
    _call("mount", kind.encode(), target.encode(), kind.encode(), ctypes.c_ulong(flags), None)


def die_with_parent() -> None:
    """Have the kernel kill this process when its parent ends."""
    _call("prctl", _PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


@contextmanager
def network_of(pid: int) -> Iterator[None]:
    """Put this thread in a process's network namespace. Sockets and children made meanwhile stay there."""
    with _returning_home(), Path(f"/proc/{pid}/ns/net").open("rb") as there:
        _call("setns", there.fileno(), NEW_NETWORK)
        yield


@contextmanager
def new_network() -> Iterator[None]:
    """Put this thread in a new network namespace, which lasts as long as a child that is started meanwhile."""
    with _returning_home():
        unshare(NEW_NETWORK)
        yield


@contextmanager
def _returning_home() -> Iterator[None]:
    with Path("/proc/thread-self/ns/net").open("rb") as home:
        try:
            yield
        finally:
            _call("setns", home.fileno(), NEW_NETWORK)


def attach_filter(sock: socket.socket, program: Sequence[Instruction]) -> None:
    """Have the kernel drop the packets that a BPF program rejects before they reach the socket."""
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *instruction) for instruction in program))
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, struct.pack("HP", len(program), ctypes.addressof(code)))


def bind_to_every_interface(sock: socket.socket, protocol: int) -> None:
    """Bind a packet socket to interface 0, which `socket.bind` has no name for."""
    address = struct.pack("HHi12x", socket.AF_PACKET, socket.htons(protocol), 0)
    _call("bind", sock.fileno(), address, len(address))


def copy_descriptor(pidfd: int, descriptor: int) -> int:
    """Duplicate a file descriptor of a child process."""
    return _call("syscall", _PIDFD_GETFD, pidfd, descriptor, 0)


def _call(name: str, *arguments: object) -> int:
    result: int = getattr(_LIBC, name)(*arguments)
    if result < 0:
        number = ctypes.get_errno()
        raise OSError(number, f"{name}: {os.strerror(number)}")
    return result
