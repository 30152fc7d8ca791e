"""The one signature of all solvers: `solve(scenario, options) -> Solution`, or raise `Infeasible`.

A solver neither prints nor reads files. It honours every constraint in the scenario, or raises `InputError` naming
the one that it cannot. The caller names the instances, computes the cost and checks the plan.
"""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from placement.model.plan import Segment, joined_segments
from placement.model.scenario import InstanceKey as InstanceKey
from placement.model.scenario import Scenario


@dataclass(frozen=True, slots=True)
class Route:
    """One chain of a request as a solver gives it: an instance for each stage, and the segments around them.

    The keys in `Scenario.instance_at` mean existing instances. Any other key means a new one.
    """

    instances: tuple[InstanceKey, ...]
    segments: tuple[Segment, ...]
    size: int | None = None
    """The units that enter this chain. `None` means the whole request."""
    standby: "Route | None" = None
    """The route that takes over when this one fails. It carries this route's size."""

    @property
    def with_standby(self) -> tuple["Route", ...]:
        """This route, and then its standby if it has one."""
        return (self,) if self.standby is None else (self, self.standby)

    @property
    def path(self) -> tuple[str, ...]:
        """Every node visited from ingress to egress, once a visit."""
        return joined_segments(self.segments)


Routes = Mapping[str, tuple[Route, ...]]
"""The routes of each request, by its name: one for each part, and none if the request is rejected."""


@dataclass(frozen=True)
class Solution:
    """The routes of every request, and any lower bound that the solver proved on its own."""

    routes: Routes
    lower_bound: float = 0

    @property
    def rejected(self) -> tuple[str, ...]:
        """The names of the requests that are left out."""
        return tuple(name for name, routes in self.routes.items() if not routes)


@dataclass(frozen=True)
class Options:
    """How to run a solver."""

    seed: int = 0
    time_limit: float | None = None
    """Seconds from `started`. Without it, a solver does a fixed amount of work, so a seed repeats exactly."""
    lower_bound: float = 0
    """A cost that no plan beats; a solver that meets it can stop."""
    pinned: Routes = field(default_factory=dict)
    """Routes that must be kept as they are. Together they break no constraint; their instances may take more stages."""
    progress: Callable[[float, str], None] = lambda fraction, text: None
    interrupted: threading.Event = field(default_factory=threading.Event)
    """Set on Ctrl-C: return the best solution so far."""
    started: float = field(default_factory=time.monotonic)

    def seconds_left(self) -> float | None:
        """The time that remains, or `None` when there is no limit."""
        return None if self.time_limit is None else max(0.0, self.started + self.time_limit - time.monotonic())

    def must_stop(self) -> bool:
        """Whether the time is up or the user asked to stop."""
        return self.interrupted.is_set() or self.seconds_left() == 0


Solver = Callable[[Scenario, Options], Solution]
