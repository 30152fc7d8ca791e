"""The pytest plugin in the guest. It fails a test whose packets did not pass the kernel datapath.

The evidence comes from the kernel and not from the lab: a kprobe counts the calls of one function in each module, in
all namespaces. Nor can a lab fall back to the userspace datapath, because the guest has no /dev/net/tun.
"""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.kernel.forking import fork_controllers
from tests.kernel.handover import Handover

_TRACING = Path("/tracing")
_CALLED_FOR_EACH_PACKET = {"openvswitch": "ovs_vport_send", "sch_netem": "netem_enqueue"}
_SOLVER_LIBRARIES = ("numba", "ortools")

_FILES = pytest.StashKey[set]()
_sent_before = {}


def packets(module):
    """How many packets `openvswitch` has sent, or `sch_netem` has delayed, since the tests began."""
    rows = map(str.split, (_TRACING / "kprobe_profile").read_text().splitlines())
    return next(int(hits) for name, hits, _ in rows if name == module)


def pytest_configure(config):
    config.stash[_FILES] = Handover.in_guest().test_files()
    sys.modules.update(dict.fromkeys(_SOLVER_LIBRARIES))  # importing one now fails; it would take minutes here
    fork_controllers()
    subprocess.run(["/modprobe", "-a", *_CALLED_FOR_EACH_PACKET], check=True)
    probes = (f"p:{module} {module}:{function}\n" for module, function in _CALLED_FOR_EACH_PACKET.items())
    (_TRACING / "kprobe_events").write_text("".join(probes))
    (_TRACING / "tracing_on").write_text("0")  # count the calls, and record nothing about them
    (_TRACING / "events/kprobes/enable").write_text("1")


def pytest_ignore_collect(collection_path, config):
    """Leave out the files that have no chosen test, and with them all that they import."""
    return None if any(file.is_relative_to(collection_path) for file in config.stash[_FILES]) else True


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """Count from here, since a fixture may run the lab. If it serves many tests, count from before the first."""
    _sent_before.setdefault(_counted_with(item), packets("openvswitch"))
    return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    result = yield
    if packets("openvswitch") == _sent_before[_counted_with(item)]:
        pytest.fail("no packet passed the kernel datapath, so this test should not be marked `kernel`")
    return result


def pytest_runtest_logreport(report):
    if report.when == "call" and report.passed:
        Handover.in_guest().record_pass(report.nodeid)
    elif report.failed:  # at once, since the guest may reach its time limit before the summary
        print(f"\n{report.longreprtext}", flush=True)


def pytest_unconfigure():
    sent, delayed = packets("openvswitch"), packets("sch_netem")
    print(f"The kernel datapath sent {sent:,} packets, and netem delayed {delayed:,}.")


def _counted_with(item):
    """The test's module if it uses a fixture that lasts for the module, or else the test itself."""
    fixtures = (definitions[-1] for definitions in item._fixtureinfo.name2fixturedefs.values())
    return item.path if any(fixture.scope == "module" for fixture in fixtures) else item.nodeid
