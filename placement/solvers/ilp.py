"""The ILP of Tastevin, Obadia and Bouet, with a variable for every stage on every CPU. It is a baseline.

It gets no starting plan, no bound and no pruning. The numbers in brackets are the paper's constraints; its flow
conservation (8, 9) and our further constraints are in `cpsat.chains`. The load (2) is limited for each type, which
admits the same plans and has a tighter relaxation.
"""

from collections import defaultdict
from itertools import islice

from ortools.sat.python.cp_model import IntVar

from chainsteer.errors import InputError
from placement.model.infeasible import Infeasible
from placement.model.limits import most_units, optional_limits
from placement.model.scenario import Scenario
from placement.solvers.cpsat.conflict import no_plan
from placement.solvers.cpsat.domains import full_domains
from placement.solvers.cpsat.model import InstanceReader, PlacementModel
from placement.solvers.cpsat.program import MOST_VARIABLES, Assignment, ModelAbandoned, StageNeed, Terms, ValueOf, total
from placement.solvers.cpsat.runner import SYMMETRY, CpSatRunner
from placement.solvers.interface import InstanceKey, Options, Solution

_DEFAULT_WORK = 60  # in CP-SAT's deterministic seconds
_HANDLED = ("capacity", "max_delay_ms", "apart", "together")


def solve(scenario: Scenario, options: Options) -> Solution:
    """Solve the ILP, or return its best solution and its own bound when the work or the time runs out."""
    for key, owner in (limit for limit in optional_limits(scenario) if limit[0] not in _HANDLED):
        raise InputError(f"solver 'ilp' does not handle {key!r}, which {owner} has. Use the solver 'search' or 'exact'")
    try:
        model = PlacementModel(scenario, options, full_domains(scenario, options.pinned), _pack_by_cpu)
    except ModelAbandoned:
        if options.must_stop():
            raise Infeasible("the ILP was stopped while it was built. Allow it more time") from None
        raise Infeasible(f"the ILP would have over {MOST_VARIABLES:,} variables. Use the `search` solver") from None
    model.minimise()
    result = CpSatRunner.by_default(options, _DEFAULT_WORK).solve(model, SYMMETRY)
    if result.solution is not None:
        return Solution(result.solution.routes, 0 if options.pinned else model.costs.amount(int(result.floor)))
    if result.finished:
        raise no_plan(scenario, options)
    raise Infeasible("the ILP stopped before its first plan. Allow it more time, or use the `search` solver")


def _pack_by_cpu(model: PlacementModel) -> InstanceReader:
    """Add the paper's variables: z says that a CPU runs a VNF type, and x that a stage is on a CPU."""
    program = model.program
    on_cpu: dict[StageNeed, dict[InstanceKey, IntVar]] = defaultdict(dict)
    stages = model.stages
    types = dict.fromkeys(stage.vnf for stage in stages)
    for node, opened in model.opened.items():
        units = most_units(model.scenario, model.scenario.network.node[node])
        cpus: dict[int, tuple[str | None, int]] = dict(model.given.get(node, {}))
        cpus |= dict.fromkeys(islice(model.new_numbers(node), min(model.spare(node), len(stages))), (None, units))
        for number, (pinned_type, room) in cpus.items():
            runs = {vnf: model.variable() for vnf in types if pinned_type in (None, vnf)}
            program.add(total((z, 1) for z in runs.values()) <= opened)  # (3), (4), (6)
            load: dict[str, Terms] = {vnf: [] for vnf in runs}
            for stage in stages:
                if stage.vnf in runs:
                    x = on_cpu[stage][node, number] = model.variable()
                    program.add(x <= runs[stage.vnf])  # (5)
                    load[stage.vnf].append((x, stage.size))
            for vnf, z in runs.items():
                program.add(total(load[vnf]) <= room * z)  # (2)
        for stage in stages:
            here = ((on_cpu[stage][node, number], 1) for number in cpus if (node, number) in on_cpu[stage])
            program.add(total(here) == stage.placed.get(node, 0))  # (1), (7)

    def read(value: ValueOf) -> Assignment:
        return {
            stage: [(cpu, stage.size) for cpu, x in choices.items() if value(x)] for stage, choices in on_cpu.items()
        }

    return read
