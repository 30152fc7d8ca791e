"""A real etcd, and controllers that share it, on the rig's switches. For tests that run `isolated`."""

import shutil
import sys
from contextlib import suppress

import pytest

from emulation.lab.programs import FOLDER, read_log, start, wait_until
from tests.controller.support.rig import PATIENCE
from tests.controller.support.site import NODES
from tests.controller.support.web import request, token_flags

ETCD_URL = "http://127.0.0.1:2379"
needs_etcd = pytest.mark.skipif(not shutil.which("etcd"), reason="etcd is not installed: `make test` does that")


def start_etcd():
    """Start it, or start it again with the data that it had."""
    peer = "http://127.0.0.1:2380"
    flags = {"data-dir": FOLDER / "etcd", "initial-cluster": f"default={peer}"}
    flags |= dict.fromkeys(("listen-client-urls", "advertise-client-urls"), ETCD_URL)
    flags |= dict.fromkeys(("listen-peer-urls", "initial-advertise-peer-urls"), peer)
    return start("etcd", ["etcd", *(f"--{name}={value}" for name, value in flags.items())])


class Peer:
    """One of several controllers, numbered from 0. Number 0 has the rig's addresses."""

    def __init__(self, rig, number, python=None, files=None):
        self.name, self.port = f"peer{number}", 8080 + number
        plan, inventory = files or (rig.controller.plan_file, rig.controller.inventory_file)
        self._words = [
            str(python or sys.executable),
            "-m",
            "controller",
            "run",
            str(plan),
            "--inventory",
            str(inventory),
        ]
        self._words += ["--listen", str(6653 + number), "--http", str(self.port), "--drain", "1", "--etcd", ETCD_URL]
        self.start()

    def start(self):
        self.process = start(self.name, [*self._words, *token_flags()])

    def status(self):
        with suppress(OSError):
            return request("GET", "/status", port=self.port).json
        return None

    def wait(self, condition):
        """The first status that meets the condition."""
        seen = []

        def met():
            seen[:] = [self.status()]
            return seen[0] and condition(seen[0])

        assert wait_until(met, PATIENCE, every=0.05), f"{seen}\n{self.log()}"
        return seen[0]

    def wait_in_force(self, role):
        return self.wait(lambda status: status["cluster"]["role"] == role and status["in_force"])

    def log(self):
        return read_log(self.name)


def connect_switches(rig, peers):
    """Give every switch this many controllers."""
    words = []
    for node in NODES:
        for number in range(peers):
            target = f'target="tcp:127.0.0.1:{6653 + number}"'
            words += ["--", f"--id=@{node}{number}", "create", "controller", target, "max_backoff=1000"]
        words += ["--", "set", "bridge", f"br-{node}", f"controller={','.join(f'@{node}{n}' for n in range(peers))}"]
    rig.ovs.vsctl(*words)
