"""Whether this machine can run the lab. Safe to import on any system."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from chainsteer.errors import MachineError

_PACKAGE_OF = {
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovsdb-tool": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "ovs-ofctl": "openvswitch-switch",
    "ovs-appctl": "openvswitch-switch",
    "mnexec": "mininet",
    "ip": "iproute2",
    "tc": "iproute2",
    "ethtool": "ethtool",
}


def require_lab() -> None:
    """Raise `MachineError`, saying why, unless the lab can run here."""
    if sys.platform != "linux":
        raise lab_unavailable("it needs Linux")
    missing = [program for program in _PACKAGE_OF if not shutil.which(program, path=search_path())]
    if missing:
        packages = " ".join(dict.fromkeys(_PACKAGE_OF[program] for program in missing))
        raise lab_unavailable(
            f"it needs {', '.join(missing)}. On Debian or Ubuntu: "
            f"sudo apt-get install --no-install-recommends {packages}"
        )
    if find_spec("mininet") is None:
        raise lab_unavailable("it needs Mininet's Python package: pip install mininet")
    if os.geteuid() != 0 and not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        raise lab_unavailable("it needs root, because /dev/net/tun is closed to this user. Run it with sudo")
    if not Path("/proc/sys/net/ipv6").exists():
        raise lab_unavailable("its probes need IPv6, which this kernel was built or booted without")

    from emulation.lab.isolation import run_isolated

    run_isolated(_try_interfaces)


def lab_unavailable(reason: str) -> MachineError:
    """The error for a machine that cannot run the lab."""
    return MachineError(f"the lab cannot run here: {reason}.\nPlacement still works: python -m placement solve")


def search_path() -> str:
    """`PATH` with the folders of Open vSwitch's daemons, which an ordinary user's lacks."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/local/sbin", "/usr/sbin", "/sbin"])


def _try_interfaces() -> None:
    from emulation.lab.programs import LabError, ip

    for kind in ("veth", "bridge"):
        try:
            ip([f"link add type {kind}"])
        except LabError as error:
            raise lab_unavailable(f"it needs the kernel's {kind} module ({error})") from None
