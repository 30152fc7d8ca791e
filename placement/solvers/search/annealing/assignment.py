"""Putting a stage on a CPU and taking it off, with the CPU counts and opening costs that follow."""

from placement.solvers.search.annealing.arrays import SPARE, Assignment
from placement.solvers.search.arrays import NONE, Array
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.kernels.rings import join, leave


@inline
def _add_supply(assignment: Assignment, vnf: int, units: int) -> None:
    """Change the supply of a VNF type, and keep the total shortage up to date."""
    row = assignment.vnfs[vnf]
    assignment.run[0].shortage += max(0, row.need - row.supply - units) - max(0, row.need - row.supply)
    row.supply += units


@inline
def assign(assignment: Assignment, stage: int, cpu: int, node: int) -> None:
    """Put a stage on a CPU of `node`, or on an idle one, which then becomes the node's."""
    stop, row, host, run = assignment.stops[stage], assignment.cpus[cpu], assignment.nodes[node], assignment.run[0]
    if row.load == 0:
        run.idle = leave(assignment.cpus, cpu)
        host.head = join(assignment.cpus, host.head, cpu)
        row.node, row.vnf, row.units = node, stop.vnf, host.units
        if host.used == 0:
            run.cost += host.opening
            _add_supply(assignment, SPARE, host.cpus * host.units)
        host.used += 1
        _add_supply(assignment, stop.vnf, host.units)
        _add_supply(assignment, SPARE, -host.units)
    row.load += stop.size
    row.head = join(assignment.stops, row.head, stage)
    stop.cpu, stop.node = cpu, node


@inline
def unassign(assignment: Assignment, stage: int) -> None:
    """Take a stage off its CPU. An empty CPU becomes idle, and a node without CPUs in use closes."""
    stop, run = assignment.stops[stage], assignment.run[0]
    row, host = assignment.cpus[stop.cpu], assignment.nodes[stop.node]
    row.head = leave(assignment.stops, stage)
    row.load -= stop.size
    if row.load == 0:
        host.head = leave(assignment.cpus, stop.cpu)
        run.idle = join(assignment.cpus, run.idle, stop.cpu)
        host.used -= 1
        if host.used == 0:
            run.cost -= host.opening
            _add_supply(assignment, SPARE, -host.cpus * host.units)
        _add_supply(assignment, stop.vnf, -host.units)
        _add_supply(assignment, SPARE, host.units)
    stop.cpu = NONE


@inner
def copy_placement(stops: Array, placement: Array) -> None:
    """Copy the node and CPU of every stop into `placement`."""
    for stop in range(len(stops)):
        placement[stop].node, placement[stop].cpu = stops[stop].node, stops[stop].cpu
