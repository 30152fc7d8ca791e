"""Running one command on Debian's stock kernel in QEMU, with this machine's programs and no network.

The guest has no disk. It sees chosen folders of the host over 9p, each at its own path, and may write to only one.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from emulation.machine import search_path

_QEMU = (
    *("qemu-system-x86_64", "-smp", "2", "-m", "2048"),
    *("-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"),
)
_KVM = ("-accel", "kvm", "-cpu", "host")
# Vector instructions are slow to emulate, so the CPU has only those without which Debian's Suricata cannot start.
_SOFTWARE = ("-accel", "tcg,thread=multi", "-cpu", "qemu64,+ssse3,+sse4.1,+sse4.2,+popcnt")
# With -no-reboot, the panic options make a crash end QEMU. `norandmaps` loads a program at the same address each time,
# so that QEMU can reuse its translation of the code. `tsc=reliable` keeps the clock that needs no emulated device.
_BOOT_OPTIONS = "console=ttyS0 quiet panic=-1 oops=panic mitigations=off norandmaps init_on_alloc=0 tsc=reliable"
_SYSTEM_FOLDERS = tuple(map(Path, ("/usr", "/etc", "/bin", "/sbin", "/lib", "/lib64")))
_TIMED_OUT = (124, 137, -9)  # `timeout` ended its command, or had to kill it
_CONSOLE_LINES = 30


class GuestError(Exception):
    """The guest did not run its command to the end."""


def run_in_guest(command, *, env, cwd, kernel, readable, writable, seconds):
    """Run a command as the guest's root, copy its output to ours, and return its exit status.

    `kernel` is the folder that `scripts/setup kernel` unpacked. The guest's own files are made in `writable`.
    """
    (image,) = kernel.glob("boot/vmlinuz-*")
    version = image.name.removeprefix("vmlinuz-")
    modprobe = [shutil.which("modprobe", path=search_path()), "-C", os.devnull, "-d", str(kernel), "-S", version]
    links = [folder for folder in _SYSTEM_FOLDERS if folder.is_symlink()]
    system = [folder for folder in _SYSTEM_FOLDERS if folder not in links]
    shares = [*outermost([*system, kernel, cwd, *readable]), writable]
    scripts = {
        "mounts": _mounts(shares, links),
        "modprobe": f'#!/busybox sh\nexec {shlex.join(modprobe)} "$@"\n',
        "job": _job(command, env, cwd, writable / "status"),
    }
    _write_initramfs(writable / "initramfs.cpio", kernel, modprobe, scripts)

    accelerator = _KVM if _kvm_boots(image) else _SOFTWARE
    print(f"Booting Linux {version} {'with KVM' if accelerator == _KVM else 'in software emulation'} ...", flush=True)
    words = [*_QEMU, *accelerator, "-kernel", image, "-initrd", writable / "initramfs.cpio", "-append", _BOOT_OPTIONS]
    words += ["-serial", f"file:{writable / 'console.log'}", "-serial", "stdio"]
    for number, folder in enumerate(shares):
        options = f"mount_tag=share{number},security_model=none,multidevs=remap{',readonly=on' * (folder != writable)}"
        words += ["-virtfs", f"local,path={str(folder).replace(',', ',,')},{options}"]
    return guest_status(_run_limited(words, seconds), writable)


def guest_status(qemu_status, folder):
    """The exit status that the guest left in the folder. QEMU's own is 0 even after a kernel panic."""
    status, console = folder / "status", folder / "console.log"
    if qemu_status in _TIMED_OUT:
        cause = "the guest was stopped at its time limit"
    elif qemu_status != 0:
        cause = f"QEMU exited with status {qemu_status}"
    elif not status.exists() or not status.read_text().strip():
        cause = "the guest stopped before its command ended"
    else:
        return int(status.read_text())
    lines = console.read_text(errors="replace").splitlines()[-_CONSOLE_LINES:] if console.exists() else []
    raise GuestError("\n  ".join([f"{cause}. Its console ends:", *(lines or ["(no output)"])]))


def outermost(folders):
    """The folders that exist and lie in none of the others."""
    existing = {folder for folder in folders if folder.is_dir()}
    return sorted(folder for folder in existing if existing.isdisjoint(folder.parents))


def _mounts(shares, links):
    """Shell commands that give the current folder the host's links and folders. Only the last share is writable."""
    commands = [["ln", "-s", str(link.readlink()), f".{link}"] for link in links]
    for number, folder in enumerate(shares):
        # Each request to the host is slow, so the guest keeps what it has read and asks for large pieces.
        options = "trans=virtio,version=9p2000.L,msize=512000" + ",ro,cache=loose" * (folder != shares[-1])
        commands += [
            ["mkdir", "-p", f".{folder}"],
            ["mount", "-t", "9p", "-o", options, f"share{number}", f".{folder}"],
        ]
    return "".join(f"{shlex.join(command)}\n" for command in commands)


def _job(command, env, cwd, status):
    """A script that runs the command with its output on the second serial port, and then ends the guest."""
    words = ["/usr/bin/env", "-i", "-C", str(cwd), *(f"{name}={value}" for name, value in env.items()), *command]
    return (
        "exec </dev/null >/dev/ttyS1 2>&1\n"
        "/busybox stty -F /dev/ttyS1 -opost\n"  # no carriage returns
        f"({shlex.join(words)}; echo $? >{shlex.quote(str(status))}) 2>&1 | /busybox cat\n"  # or it sees a terminal
        "/busybox stty -F /dev/ttyS1 opost\n"  # changing a setting waits until all output has been sent
        "/busybox reboot -f\n"
    )


def _write_initramfs(file, kernel, modprobe, scripts):
    """Pack busybox, the scripts and, numbered in the order of loading, the modules that 9p needs."""
    tree, busybox = file.with_suffix(""), kernel / "busybox"
    for name in ("bin", "modules"):
        (tree / name).mkdir(parents=True)
    shutil.copy(busybox, tree / "bin")
    for name, text in {**scripts, "init": Path(__file__).with_name("init").read_text()}.items():
        (tree / name).write_text(text)
        (tree / name).chmod(0o755)
    needed = subprocess.check_output([*modprobe, "--show-depends", "-a", "virtio_pci", "9pnet_virtio", "9p"], text=True)
    for number, module in enumerate(dict.fromkeys(re.findall(r"^insmod (.*\.ko\S*)", needed, re.MULTILINE))):
        shutil.copy(module, tree / "modules" / f"{number:02}-{Path(module).name}")
    names = "".join(f"{path.relative_to(tree)}\n" for path in sorted(tree.rglob("*")))
    pack = [busybox, "cpio", "-o", "-H", "newc"]
    file.write_bytes(subprocess.run(pack, input=names.encode(), cwd=tree, capture_output=True, check=True).stdout)


def _kvm_boots(image):
    """Try it, because inside another virtual machine /dev/kvm may open and still run nothing."""
    if not os.access("/dev/kvm", os.R_OK | os.W_OK) or not re.search(
        r"\b(vmx|svm)\b", Path("/proc/cpuinfo").read_text()
    ):
        return False
    trial = [
        "timeout",
        "-s",
        "KILL",
        "15",
        *_QEMU,
        *_KVM,
        "-kernel",
        image,
        "-append",
        _BOOT_OPTIONS,
        "-serial",
        "stdio",
    ]
    console = subprocess.run(trial, stdin=subprocess.DEVNULL, capture_output=True, check=False).stdout
    return b"Unable to mount root" in console  # as far as a kernel gets without an initramfs


def _run_limited(words, seconds):
    """The output goes through a pipe, because QEMU would make our own stdout non-blocking."""
    limited = ["timeout", "--foreground", "--kill-after=10", str(seconds), *words]
    with subprocess.Popen(limited, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as qemu:
        try:
            while data := qemu.stdout.read1():
                sys.stdout.buffer.write(data)
                sys.stdout.flush()
        except BaseException:
            qemu.terminate()
            raise
    return qemu.returncode
