"""Putting a stage on a CPU and taking it off, with the CPU counts and opening costs that follow."""

from placement.solvers.search.arrays import NONE, SPARE, Array, Assignment
from placement.solvers.search.kernels.jit import inline, inner


@inline
def _join(array: Array, head: int, member: int) -> int:
    """Add a member to the end of the ring at `head`, and return the ring's head."""
    if head == NONE:
        array[member].next = array[member].previous = member
        return member
    last = array[head].previous
    array[member].next = head
    array[member].previous = last
    array[last].next = array[head].previous = member
    return head


@inline
def _leave(array: Array, member: int) -> int:
    """Remove a member from its ring, and return a new head for the ring: `NONE` if it is now empty."""
    following: int = array[member].next
    array[array[member].previous].next = following
    array[following].previous = array[member].previous
    return NONE if following == member else following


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
        run.idle = _leave(assignment.cpus, cpu)
        host.head = _join(assignment.cpus, host.head, cpu)
        row.node, row.vnf, row.units = node, stop.vnf, host.units
        if host.used == 0:
            run.cost += host.opening
            _add_supply(assignment, SPARE, host.cpus * host.units)
        host.used += 1
        _add_supply(assignment, stop.vnf, host.units)
        _add_supply(assignment, SPARE, -host.units)
    row.load += stop.size
    row.head = _join(assignment.stops, row.head, stage)
    stop.cpu, stop.node = cpu, node


@inline
def unassign(assignment: Assignment, stage: int) -> None:
    """Take a stage off its CPU. An empty CPU becomes idle, and a node without CPUs in use closes."""
    stop, run = assignment.stops[stage], assignment.run[0]
    row, host = assignment.cpus[stop.cpu], assignment.nodes[stop.node]
    row.head = _leave(assignment.stops, stage)
    row.load -= stop.size
    if row.load == 0:
        host.head = _leave(assignment.cpus, stop.cpu)
        run.idle = _join(assignment.cpus, run.idle, stop.cpu)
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
