"""The files that a run leaves, all written after the lab has gone."""

import json
import os
import re
import shlex
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from chainsteer.console import plain, say
from chainsteer.errors import InputError, Problem
from chainsteer.files.atomic import require_writable, write_atomically
from emulation.output.result import RunResult
from placement.formats import save_plan
from placement.model.plan import Plan
from placement.model.scenario import Scenario
from placement.report import report_format, write_report


@dataclass(frozen=True)
class Outputs:
    """Where the user asked for files. `source` is the file that was read, and `given` what it held."""

    source: Path
    given: Scenario | Plan
    folder: Path | None = None
    verdict: Path | None = None
    report: Path | None = None
    pcap: Path | None = None

    def prepare(self) -> None:
        """Make the folders, and refuse any file that cannot be written before the lab starts."""
        if self.report is not None:
            report_format(self.report)
        for folder in (self.folder, self.pcap):
            if folder is not None:
                _make_folder(folder)
        files = [self.verdict, self.report]
        if self.folder is not None:
            files += [self.folder / "inventory.yaml", self.folder / "verdict.json", self._plan_file(self.folder)]
        named = () if isinstance(self.given, Plan) else self.given.files
        for file in filter(None, files):
            require_writable(file, inputs=(self.source, *named))

    def write(self, plan: Plan, result: RunResult) -> None:
        """Write everything. A failed run keeps its logs even when no folder was asked for."""
        verdict = result.verdict.to_dict()
        verdict_text = json.dumps(verdict, indent=1) + "\n"
        folder = self.folder
        if folder is None and not result.verdict.passed:
            folder = Path(tempfile.mkdtemp(prefix="chainsteer-"))
            _give_to_sudo_user(folder)
        if folder is not None:
            if plan_file := self._plan_file(folder):
                save_plan(_runnable_from(folder, plan, self.source.resolve().parent), plan_file)
                _give_to_sudo_user(plan_file)
            _write_all(folder, {"inventory.yaml": result.inventory, "verdict.json": verdict_text})
            _write_all(folder / "logs", result.logs)
            _remove_stale_logs(folder / "logs", result.logs)
            say(f"Plan, inventory, verdict and logs: {plain(str(folder))}")
        if self.verdict is not None:
            _write_all(self.verdict.parent, {self.verdict.name: verdict_text})
        if self.pcap is not None:
            _write_all(self.pcap, result.captures)
            say(f"Captures: {plain(str(self.pcap))}")
        if self.report is not None:
            write_report(plan, self.report, verdict=verdict)
            _give_to_sudo_user(self.report)
            say(f"Report: {plain(str(self.report.absolute()))}")

    def _plan_file(self, folder: Path) -> Path | None:
        """Where the plan goes, unless it was read from there."""
        file = folder / "plan.json"
        return None if isinstance(self.given, Plan) and file.exists() and file.samefile(self.source) else file


def _runnable_from(folder: Path, plan: Plan, home: Path) -> Plan:
    """The plan for a file in `folder`. Commands start in their file's folder, so each first goes `home`."""
    way = os.path.relpath(home, folder.resolve())
    if way == ".":
        return plan
    first_line = f"cd -P {shlex.quote(f'./{way}')} || true  # where this command was written\n"
    vnfs = {
        name: vnf if vnf.command is None else replace(vnf, command=first_line + vnf.command)
        for name, vnf in plan.scenario.vnfs.items()
    }
    return replace(plan, scenario=replace(plan.scenario, vnfs=vnfs))


def _write_all(folder: Path, files: Mapping[str, str | bytes]) -> None:
    _make_folder(folder)
    for name, content in files.items():
        write_atomically(folder / name, content)
        _give_to_sudo_user(folder / name)


def _remove_stale_logs(folder: Path, current: Mapping[str, bytes]) -> None:
    """Remove the logs that only some runs write, so that an earlier run's are not taken for this one's."""
    for path in folder.iterdir():
        if (
            re.fullmatch(r"(rules|machines|(vnf|haproxy)-v\d+|ovs(db-server|-vswitchd)-\d+)\.log", path.name)
            and path.name not in current
        ):
            with suppress(OSError):
                path.unlink()


def _make_folder(folder: Path) -> None:
    try:
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(Problem(f"cannot make this folder: {error.strerror}", str(folder))) from None
    for path in missing:
        _give_to_sudo_user(path)


def _give_to_sudo_user(path: Path) -> None:
    """Under sudo, give what was just made to the user who called it."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if user.isdecimal() and group.isdecimal() and not path.is_symlink() and (path.is_file() or path.is_dir()):
        with suppress(OSError):  # not root after all, or a file system without owners
            os.chown(path, int(user), int(group), follow_symlinks=False)
