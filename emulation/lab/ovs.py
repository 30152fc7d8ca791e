"""A private Open vSwitch, for use inside `run_isolated`."""

import os
import socket
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from emulation.lab import syscalls
from emulation.lab.programs import (
    FOLDER,
    FOLDER_VARIABLES,
    LabError,
    ip,
    lab_unavailable,
    log_tail,
    run,
    start,
    stopped,
    wait_until,
)
from emulation.packets.frames import EXPERIMENTAL_ETHERTYPE

OPENFLOW_PORT = 6653
OPENFLOW_ADDRESS = f"127.0.0.1:{OPENFLOW_PORT}"

_CONTROLLER = f"tcp:{OPENFLOW_ADDRESS}"
_DATAPATH_TYPES = {"kernel": "system", "userspace": "netdev"}
_LOG_TO_CONSOLE_ONLY = ("-vsyslog:off", "-vconsole:info")
_START_SECONDS = 120  # a limit for very slow machines; the wait ends as soon as it can
_CLOSING_AT_ONCE = 64


@dataclass(frozen=True)
class Bridge:
    """A switch: its name, its dpid as 16 hex digits, and existing interfaces by port number."""

    name: str
    dpid: str
    ports: Mapping[int, str] = field(default_factory=dict)


class Ovs:
    """Starts the two daemons, and picks the first `datapath` that really forwards a frame.

    Each further `machine` needs a network namespace of its own, and gets its own folder and logs. `variables` point
    Open vSwitch's programs to that folder.
    """

    def __init__(self, machine: int = 0) -> None:
        suffix = f"-{machine + 1}" if machine else ""
        self._folder = FOLDER / f"machine{suffix}" if machine else FOLDER
        self._folder.mkdir(exist_ok=True)
        self._log, database_log = f"ovs-vswitchd{suffix}", f"ovsdb-server{suffix}"
        self.variables = dict.fromkeys(FOLDER_VARIABLES, str(self._folder))
        self._env = os.environ | self.variables
        run("ovsdb-tool", "create", env=self._env)
        database = self._folder / "db.sock"
        start(database_log, ["ovsdb-server", f"--remote=punix:{database}", *_LOG_TO_CONSOLE_ONLY], env=self._env)
        if not wait_until(database.exists, _START_SECONDS):
            raise LabError(f"ovsdb-server did not start:\n{log_tail(database_log)}")
        self.vsctl("--retry", "--no-wait", "init")
        self._start_switch_daemon()
        for self.datapath in _DATAPATH_TYPES:
            if self._forwards():
                return
        raise lab_unavailable(
            "Open vSwitch forwards nothing, with either datapath. It needs its kernel module or /dev/net/tun. "
            f"Its log ends:\n{log_tail(self._log)}"
        )

    def vsctl(self, *arguments: str) -> str:
        """Run `ovs-vsctl`."""
        return run("ovs-vsctl", "--timeout=120", "-vsyslog:off", *arguments, env=self._env)

    def ofctl(self, *arguments: str, stdin: str = "") -> str:
        """Run `ovs-ofctl` with OpenFlow 1.3."""
        return run("ovs-ofctl", "--timeout=120", "-O", "OpenFlow13", *arguments, stdin=stdin, env=self._env)

    def wait_for_main_loop(self) -> None:
        """Return once ovs-vswitchd, which may be short of CPU, has run its main loop once."""
        self._appctl("version")

    def purge_cached_flows(self) -> None:
        """Empty the datapath's cache, which lags the tables and may still drop what they now forward."""
        self._appctl("revalidator/purge")

    def silent_bfd_ports(self) -> list[str]:
        """The ports that run BFD and do not hear their far end."""
        columns = ["--format=csv", "--data=bare", "--no-headings", "--columns=name"]
        return self.vsctl(*columns, "find", "interface", "bfd:enable=true", "bfd_status:forwarding{!=}true").split()

    def add_bridges(self, bridges: Iterable[Bridge], controller: str | None = _CONTROLLER) -> None:
        """Make bridges that forward nothing by themselves, in one transaction. See also `set_controller`."""
        # Without this kind of QoS, Open vSwitch removes a port's queueing discipline, and with it the link's delay.
        words = ["--", "--id=@untouched", "create", "qos", "type=linux-noop"]
        for bridge in bridges:
            words += ["--", "add-br", bridge.name, "--", "set", "bridge", bridge.name]
            words += [f"datapath_type={_DATAPATH_TYPES[self.datapath]}", "fail_mode=secure", "protocols=OpenFlow13"]
            words += [f"other_config:datapath-id={bridge.dpid}", "other_config:disable-in-band=true"]
            if controller:
                words += _controller_words(bridge.name, controller)
            for number, interface in bridge.ports.items():
                words += ["--", "add-port", bridge.name, interface, "qos=@untouched"]
                words += ["--", "set", "interface", interface, f"ofport_request={number}"]
        self.vsctl(*words)

    def set_controller(self, bridges: Iterable[str], controller: str = _CONTROLLER) -> None:
        """Make the named bridges connect to a controller, which should be listening already.

        Open vSwitch applies `max_backoff` only after a bridge's first connection. Until then, it waits 1, 2, 4 and
        then 8 s after each failed attempt.
        """
        self.vsctl(*(word for bridge in bridges for word in _controller_words(bridge, controller)))

    def restart(self) -> None:
        """Kill ovs-vswitchd and start it again: every bridge comes back with empty tables."""
        self.stop()
        self._start_switch_daemon()

    def stop(self) -> None:
        """Kill ovs-vswitchd. This is only quicker than leaving it to the end of the lab.

        The kernel takes 15 ms to close each port's socket, but can wait for many at once. So they are kept open past
        the daemon's end, and then closed in parallel.
        """
        pid = self.switch_daemon.pid
        copies = []
        with suppress(OSError), os.fdopen(os.pidfd_open(pid)) as process:
            for entry in Path(f"/proc/{pid}/fd").iterdir():
                with suppress(OSError):
                    copies.append(syscalls.copy_descriptor(process.fileno(), int(entry.name)))
        self.switch_daemon.kill()
        self.switch_daemon.wait()
        with ThreadPoolExecutor(_CLOSING_AT_ONCE) as pool:
            pool.map(os.close, copies)

    def _appctl(self, command: str) -> None:
        if failures := stopped(self._log, self.switch_daemon):
            raise LabError(*failures)
        run("ovs-appctl", "--timeout=120", command, env=self._env)

    def _start_switch_daemon(self) -> None:
        # The userspace datapath allocates and frees 32 packets each time it polls a port; malloc caches only 7.
        env = self._env | {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=128"}
        self.switch_daemon = start(self._log, ["ovs-vswitchd", "--pidfile", *_LOG_TO_CONSOLE_ONLY], env=env)

    def _forwards(self) -> bool:
        """Try the datapath with a frame, because `add-br` succeeds even when it is broken."""
        ip(["link add trial0 up type veth peer name trial1", "link set trial1 up"])
        try:
            self.add_bridges([Bridge("trial", "f" * 16, {1: "trial1"})], controller=None)
            if not (self._folder / "trial.mgmt").exists() or "trial" not in dict(socket.if_nameindex()).values():
                return False
            self.ofctl("add-flow", "trial", "actions=in_port")
            with socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK) as wire:
                wire.bind(("trial0", EXPERIMENTAL_ETHERTYPE))
                return wait_until(lambda: _echoes(wire), _START_SECONDS)
        finally:
            self.vsctl("--if-exists", "del-br", "trial")
            ip(["link del trial0"])


def _controller_words(bridge: str, target: str) -> list[str]:
    """The `ovs-vsctl` commands that give a bridge a controller. 1,000 ms is the lowest `max_backoff` allowed."""
    create = ["--", f"--id=@{bridge}", "create", "controller", f'target="{target}"', "max_backoff=1000"]
    return [*create, "--", "set", "bridge", bridge, f"controller=@{bridge}"]


def _echoes(wire: socket.socket) -> bool:
    try:
        wire.send(b"\x02" * 12 + EXPERIMENTAL_ETHERTYPE.to_bytes(2) + bytes(46))
        return bool(wire.recv(64))
    except OSError:
        return False
