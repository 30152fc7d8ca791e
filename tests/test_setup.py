"""`scripts/setup` on machines that lack something, made of stand-in programs that only record their calls."""

import shutil
import subprocess
from pathlib import Path

import pytest

SETUP = Path(__file__).parent.parent / "scripts" / "setup"

# Shell functions outrank the programs on PATH, so the script sees this machine and installs nothing on the real one.
MACHINE = r"""
command() { [[ " $MISSING " != *" $2 "* ]]; }
uname() { [ "$1" = -s ] && echo "$SYSTEM" || echo x86_64; }
id() { echo "$USER_ID"; }
exec 3>&2
apt-cache() { :; }
apt-get() { echo "apt-get $*" >&3; [ "$1" = update ] || { echo "apt's own words"; return "$APT_STATUS"; }; }
env() { shift; "$@"; }
sudo() { [ "$1" = true ] || echo -n "sudo " >&3; "$@"; }
source "$0" "$PART"
"""


def set_up(missing="", system="Linux", user=0, apt_status=0, part="lab", **env):
    machine = {"MISSING": missing, "SYSTEM": system, "USER_ID": str(user), "APT_STATUS": str(apt_status)}
    machine |= {"PATH": "/usr/bin:/bin", "PART": part, **env}
    words = [shutil.which("bash"), "-c", MACHINE, SETUP]
    return subprocess.run(words, env=machine, capture_output=True, text=True, check=False)


def test_what_is_there_is_skipped():
    result = set_up()
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


@pytest.mark.parametrize(("user", "start"), [(0, "apt-get install"), (1000, "sudo apt-get install")])
def test_it_says_so_first_and_installs_only_what_is_missing(user, start):
    first, *_, last = set_up("nft ethtool", user=user).stderr.splitlines()
    assert first == "setup: installing with apt: ethtool nftables"
    assert last.startswith(start)
    assert last.endswith("--no-install-recommends ethtool nftables")


@pytest.mark.parametrize(("program", "unit"), [("haproxy", "haproxy"), ("ovs-vswitchd", "openvswitch-switch")])
def test_a_service_that_apt_starts_is_announced_first(program, unit):
    assert f"systemctl disable --now {unit}'" in set_up(program).stderr.splitlines()[0]


@pytest.mark.parametrize(("apt_status", "status"), [(0, 0), (100, 3)])
def test_apt_is_heard_only_when_it_fails(apt_status, status):
    result = set_up("nft", apt_status=apt_status)
    assert (result.returncode, "apt's own words" in result.stderr) == (status, status != 0)


@pytest.mark.parametrize(
    ("machine", "cause"),
    [
        ({"system": "Darwin"}, "this is Darwin"),
        ({"missing": "mnexec sudo", "user": 1000}, "needs root"),
        ({"missing": "mnexec apt-get"}, "missing: mininet"),
    ],
)
def test_without_a_lab_it_says_why_and_that_placement_works(machine, cause):
    result = set_up(**machine)
    assert result.returncode == 3
    assert cause in result.stderr
    assert "Placement still works" in result.stderr
    assert "apt-get install" not in result.stderr


def test_with_a_kernel_in_the_cache_only_qemu_is_installed(tmp_path):
    (tmp_path / "debian").mkdir()
    result = set_up("qemu-system-x86_64", part="kernel", KERNEL_CACHE=str(tmp_path))
    assert result.returncode == 0
    assert result.stderr.endswith("--no-install-recommends qemu-system-x86\n")


def test_a_failed_download_of_the_kernel_needs_no_root_and_leaves_nothing(tmp_path):
    result = set_up(user=1000, apt_status=100, part="kernel", KERNEL_CACHE=str(tmp_path))
    assert (result.returncode, list(tmp_path.iterdir())) == (3, [])
    assert f"Dir::State::Lists={tmp_path}/" in result.stderr
    assert "could not get Debian's linux-image-amd64" in result.stderr
    assert "sudo" not in result.stderr


def test_a_suricata_on_the_path_is_used():
    result = set_up(part="suricata")
    assert (result.returncode, result.stderr) == (0, "")
