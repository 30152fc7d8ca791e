"""The part of a run inside the namespaces: build the lab, install the rules, probe, judge, and collect the logs."""

import os
from collections.abc import Iterator
from contextlib import suppress

from chainsteer.console import plain
from emulation.lab.controller_process import inventory_text
from emulation.lab.layout import lay_out
from emulation.lab.network import Lab
from emulation.lab.programs import FOLDER, LabError
from emulation.lab.steered import SteeredLab
from emulation.output.pcap import capture_file
from emulation.output.result import Progress, RunResult
from emulation.run.drill import Drill, wait_for_failover_probes
from emulation.run.notes import notes_on_lab, notes_on_request
from emulation.run.settings import Settings
from emulation.run.shell import Shell
from emulation.run.verifying import verify
from placement.model.plan import Plan
from placement.report.verdict import ChainVerdict, DrillResult, Verdict

_SHARE_OF_BUILDING = 0.3  # of the progress bar


class Experiment:
    """One run, for use inside `isolated_steps`. If a part of the lab fails, so does the verdict; nothing is raised."""

    def __init__(self, plan: Plan, settings: Settings) -> None:
        self._plan = plan
        self._settings = settings
        self._layout = lay_out(plan, machines=settings.machines, tunnel=settings.tunnel)
        self._caller = os.getpid()  # read outside the namespaces: a second terminal knows the lab by it
        self._lab: SteeredLab | None = None
        self._framework: str | None = None
        self._chains: list[ChainVerdict] = []
        self._drill: list[DrillResult] = []
        self._problems: list[str] = []
        self._notes: list[str] = []
        self._captures: dict[str, bytes] = {}

    def steps(self) -> Iterator[Progress | RunResult]:
        """Yield the progress, and last the result. When resumed after that, run the prompt if it is wanted."""
        try:
            yield from self._build_and_probe()
        except LabError as error:
            self._problems.append(str(error))
        except OSError as error:  # such as running out of memory, processes or terminals
            self._problems.append(f"the lab failed: {error}")
        yield self._result()
        if self._lab is not None:
            if self._settings.shell:
                Shell(self._lab, self._plan, self._caller)
            for ovs in self._lab.machines.daemons:
                ovs.stop()

    def _build_and_probe(self) -> Iterator[Progress]:
        plan, layout, source = self._plan, self._layout, self._settings.source
        yield Progress(0, "building the network")
        folder = None if source is None else source.resolve().parent
        unit_mbps = (plan.scenario.unit_mbps or 1) if self._settings.shape else None
        python, slow_failover = self._settings.controller_python, not self._settings.drill
        lab = self._lab = SteeredLab(plan, layout, folder, python, unit_mbps, slow_failover)
        yield Progress(_SHARE_OF_BUILDING, "installing the rules")
        if not lab.install_rules():
            self._notes.append("The controller did not report the plan in force before probing began.")
        self._framework = lab.controller.status().get("framework")
        self._notes += notes_on_lab(lab, plan, self._settings)
        wait_for_failover_probes(lab, plan)
        yield Progress(_SHARE_OF_BUILDING, "probing")
        for n, (chain, evidence) in enumerate(verify(lab, plan), 1):
            self._chains.append(chain)
            self._notes += notes_on_request(plan, layout, chain, evidence)
            if self._settings.pcap:
                self._captures.update([capture_file(layout, n, evidence, with_transfers=not chain.passed)])
            done = _SHARE_OF_BUILDING + (1 - _SHARE_OF_BUILDING) * n / len(plan.chains_of)
            yield Progress(done, f"probing: {n} of {len(plan.chains_of)} chains judged")
        if self._settings.drill:
            yield from self._run_drill(lab)
        self._problems += (*lab.vnfs.failures(), *lab.controller.failures())

    def _run_drill(self, lab: SteeredLab) -> Iterator[Progress]:
        if not all(chain.passed for chain in self._chains):
            self._notes.append("The drill was left out, because a chain fails even without a fault.")
            return
        drill = Drill(lab, self._plan)
        self._notes += drill.notes
        for n, fault in enumerate(drill.faults):
            yield Progress(n / len(drill.faults), f"drill: fault {n + 1} of {len(drill.faults)}")
            self._drill += drill.run(fault)

    def _result(self) -> RunResult:
        lab = self._lab
        verdict = Verdict(
            chains=tuple(self._chains),
            problems=tuple(self._problems),
            notes=tuple(self._notes),
            framework=self._framework,
            datapath=None if lab is None else lab.ovs.datapath,
            delays_emulated=lab is not None and lab.longest_delay_ms > 0,
            drill=tuple(self._drill),
        )
        if lab is not None and not verdict.passed:
            _log_tables(lab)
        logs = {path.name: path.read_bytes() for path in FOLDER.glob("*.log")}
        names = "".join(f"{generated}\t{plain(name)}\n" for generated, name in self._layout.names.items())
        inventory = inventory_text(self._layout.inventory())
        return RunResult(verdict, inventory, logs | {"names.txt": names.encode()}, self._captures)


def _log_tables(lab: Lab) -> None:
    with suppress(LabError), (FOLDER / "rules.log").open("w") as log:
        for switch in lab.layout.switches.values():
            log.write(f"{switch.name}: {lab.machines.daemons[switch.machine].ofctl('dump-flows', switch.name)}")
