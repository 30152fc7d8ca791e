"""A real etcd, and controllers that share it, on the rig's switches. For tests that run `isolated`."""

import shutil
import sys
from contextlib import suppress

import pytest

from emulation.lab.programs import FOLDER, read_log, start, wait_until
from tests.controller.support.rig import PATIENCE
from tests.controller.support.site import NODES
from tests.controller.support.web import certificate, request, token_flags

ETCD_URL = "http://127.0.0.1:2379"
needs_etcd = pytest.mark.skipif(not shutil.which("etcd"), reason="etcd is not installed: `make test` does that")


def start_etcd():
    """Start it, or start it again with the data that it had."""
    peer = "http://127.0.0.1:2380"
    return _start_member("etcd", ETCD_URL, peer, {"data-dir": FOLDER / "etcd", "initial-cluster": f"default={peer}"})


def start_etcd_cluster(authority):
    """Start three members that ask for a client's certificate, and return the process of each by its URL."""
    key, pem = certificate("etcd", authority)
    peers = [f"http://127.0.0.1:{2390 + number}" for number in range(3)]
    members = {}
    for number, peer in enumerate(peers):
        name, url = f"etcd{number}", f"https://127.0.0.1:{2380 + number}"
        flags = {"name": name, "data-dir": FOLDER / name, "key-file": key, "cert-file": pem}
        flags |= {"trusted-ca-file": authority[1], "client-cert-auth": "true"}
        flags["initial-cluster"] = ",".join(f"etcd{each}={url}" for each, url in enumerate(peers))
        members[url] = _start_member(name, url, peer, flags)
    return members


def _start_member(name, url, peer, flags):
    flags |= dict.fromkeys(("listen-client-urls", "advertise-client-urls"), url)
    flags |= dict.fromkeys(("listen-peer-urls", "initial-advertise-peer-urls"), peer)
    return start(name, ["etcd", *(f"--{flag}={value}" for flag, value in flags.items())])


class Peer:
    """One of several controllers, numbered from 0. Number 0 has the rig's addresses."""

    def __init__(self, rig, number, python=None, files=None, etcd=ETCD_URL):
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
        self._words += ["--listen", str(6653 + number), "--http", str(self.port), "--drain", "1", "--etcd", etcd]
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
