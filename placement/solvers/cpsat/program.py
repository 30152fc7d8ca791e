"""An integer program under construction: its variables, and what its chains cost and take of links and instances."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr

from placement.model.limits import instance_units
from placement.model.scenario import InstanceKey, Scenario
from placement.solvers.cpsat.costs import CostTicks
from placement.solvers.interface import Options
from topologies.network import Hop

MOST_VARIABLES = 200_000

ValueOf = Callable[[IntVar], int]
Terms = list[tuple[IntVar, int]]


class ModelAbandoned(Exception):
    """A model grew beyond `MOST_VARIABLES` or beyond 64 bits, or the time ran out while it was built."""


@dataclass(eq=False, slots=True)
class StageNeed:
    """What one position of a chain asks of the instances of its VNF type.

    A stage of a known size has `placed`. One of a part of a split request also has `units`. One with `units` alone
    belongs to a flow of many parts, and may be divided among instances.
    """

    vnf: str
    size: int
    """The units that enter it or, with `units`, the most that can."""
    placed: Mapping[str, IntVar] = field(default_factory=dict)
    """Whether it is on a node."""
    units: Mapping[str, IntVar] = field(default_factory=dict)
    """How many units enter it at a node."""
    required: bool = False
    """Whether every plan has this stage, at this size."""
    distinct: Hashable = None
    """Stages with the same value here, other than `None`, need different instances."""


Assignment = Mapping[StageNeed, list[tuple[InstanceKey, int]]]
"""The instances that serve each stage in a solution, each with the units that it takes."""


def total(terms: Iterable[tuple[IntVar, int]]) -> LinearExpr:
    """The sum of variables times their coefficients."""
    pairs = list(terms)
    return LinearExpr.weighted_sum([variable for variable, _ in pairs], [weight for _, weight in pairs])


def sum_of(variables: Iterable[IntVar]) -> LinearExpr:
    """The sum of variables."""
    return total((variable, 1) for variable in variables)


class IntegerProgram:
    """What the parts of a model add to. Apart from opening PoPs, a plan costs `fixed` ticks plus the `charges`."""

    def __init__(self, scenario: Scenario, options: Options) -> None:
        self.scenario = scenario
        self.options = options
        self.program = CpModel()
        self.costs = CostTicks(scenario)
        self.variables = 0
        self.fixed = 0
        self.charges: Terms = []
        self.stages: list[StageNeed] = []
        self.carried: dict[Hop, Terms] = defaultdict(list)
        """The units that cross each direction of each link."""
        self.opened: dict[str, IntVar] = {}
        """Whether a node runs any instance."""

    def variable(self, most: int = 1) -> IntVar:
        """A new whole number from 0 to `most`."""
        self.variables += 1
        if self.variables > MOST_VARIABLES or (self.variables % 1024 == 0 and self.options.must_stop()):
            raise ModelAbandoned
        return self.program.new_bool_var("") if most == 1 else self.program.new_int_var(0, most, "")

    def is_open(self, node: str) -> IntVar:
        """The node's entry in `opened`, which is made on first use."""
        if node not in self.opened:
            self.opened[node] = self.variable()
        return self.opened[node]

    def charge(self, amount: IntVar | int, ticks: int) -> None:
        """Add an amount times its price to the cost."""
        if isinstance(amount, int):
            self.fixed += amount * ticks
        else:
            self.charges.append((amount, ticks))

    def units(self, node: str, vnf: str) -> int:
        """What one instance of a VNF type serves at a node."""
        return instance_units(self.scenario, vnf, self.scenario.network.node[node])
