"""Requests that arrive and leave. Each is admitted or rejected as it arrives, and no other moves for it.

`stream` gives the requests their times, `simulator` plays them, and `results` and `plots` present what happened.
"""

from typing import TYPE_CHECKING

from placement.model.scenario import Scenario
from placement.solvers.interface import Options
from placement.solving.own.loading import OwnSolver

if TYPE_CHECKING:
    from placement.experiments.simulation.results import Simulation

DEFAULT_SOLVER = "greedy"


def simulate(
    scenario: Scenario,
    solver: str | OwnSolver = DEFAULT_SOLVER,
    seed: int = 0,
    time_limit: float | None = None,
    *,
    rate: float | None = None,
    lifetime: float | None = None,
    arrivals: int | None = None,
) -> "Simulation":
    """Play the scenario's requests at their own times, or as a Poisson stream if they have none or a keyword is given.

    `rate` is the mean number of arrivals in a unit of time, and `lifetime` the mean stay. `time_limit` is the solver's
    seconds for each arrival.
    """
    from placement.experiments.simulation.simulator import Simulator
    from placement.experiments.simulation.stream import make_stream

    stream = make_stream(scenario, seed, rate, lifetime, arrivals)
    return Simulator(scenario, solver, Options(seed, time_limit)).run(stream)
