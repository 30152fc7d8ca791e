"""Whether this machine can run the lab. Safe to import on any system."""

import os
import shutil
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from emulation.lab.programs import LabError, ip, lab_unavailable, search_path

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
    "nft": "nftables",
}


def require_lab() -> None:
    """Raise `MachineError`, saying why, unless the lab can run here."""
    if sys.platform != "linux":
        raise lab_unavailable("it needs Linux")
    require_programs(_PACKAGE_OF)
    if find_spec("mininet") is None:
        raise lab_unavailable("it needs Mininet's Python package: pip install mininet")
    if os.geteuid() != 0 and not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        raise lab_unavailable("it needs root, because /dev/net/tun is not open to this user. Run it with sudo")
    if not Path("/proc/sys/net/ipv6").exists():
        raise lab_unavailable("its probes need IPv6, which this kernel was built or booted without")

    from emulation.lab.isolation import run_isolated  # loads the C library, so only on Linux

    run_isolated(_try_interfaces)


def require_programs(package_of: Mapping[str, str]) -> None:
    """Raise `MachineError`, naming the packages to install, unless all these programs are there."""
    missing = [program for program in package_of if not shutil.which(program, path=search_path())]
    if missing:
        packages = " ".join(dict.fromkeys(package_of[program] for program in missing))
        raise lab_unavailable(
            f"it needs {', '.join(missing)}. On Debian or Ubuntu: "
            f"sudo apt-get install --no-install-recommends {packages}"
        )


def _try_interfaces() -> None:
    for kind in ("veth", "bridge"):
        try:
            ip([f"link add type {kind}"])
        except LabError as error:
            raise lab_unavailable(f"it needs the kernel's {kind} module ({error})") from None
