"""The requests of a simulation, in the order of their arrival."""

import math
from dataclasses import dataclass, replace
from random import Random

from chainsteer.errors import InputError
from chainsteer.limits import REQUESTS
from placement.model.scenario import Request, Scenario

DEFAULT_RATE = 1.0
DEFAULT_LIFETIME = 50.0


@dataclass(frozen=True)
class RequestStream:
    """Requests that each have an `arrival`. `rate` and `lifetime` are those of a Poisson stream, and else `None`."""

    requests: tuple[Request, ...]
    rate: float | None = None
    lifetime: float | None = None


def has_times(scenario: Scenario) -> bool:
    """Whether any request says when it arrives or how long it stays."""
    return any(request.arrival is not None or request.lifetime is not None for request in scenario.requests)


def make_stream(
    scenario: Scenario, seed: int, rate: float | None = None, lifetime: float | None = None, arrivals: int | None = None
) -> RequestStream:
    """The scenario's own times, unless it has none or a Poisson stream's parameter is given."""
    if not scenario.requests:
        raise InputError(
            "the scenario has no requests to simulate. Add some, such as `requests: {random: {count: 50}}`"
        )
    if has_times(scenario) and (rate, lifetime, arrivals) == (None, None, None):
        timed = (replace(request, arrival=request.arrival or 0) for request in scenario.requests)
        return RequestStream(tuple(sorted(timed, key=lambda request: request.arrival or 0)))
    rate, lifetime = DEFAULT_RATE if rate is None else rate, DEFAULT_LIFETIME if lifetime is None else lifetime
    for name, value in (("rate", rate), ("lifetime", lifetime)):
        if not 1e-15 <= value <= 1e15:
            raise InputError(f"the {name} must be a number above 0, from 1e-15 to 1e15, not {value:g}")
    arrivals = len(scenario.requests) if arrivals is None else arrivals
    if not 1 <= arrivals <= REQUESTS.most:
        raise InputError(f"the number of arrivals must be from 1 to {REQUESTS.most:,}, not {arrivals:,}")
    return RequestStream(_poisson(scenario, seed, rate, lifetime, arrivals), rate, lifetime)


def _poisson(scenario: Scenario, seed: int, rate: float, lifetime: float, arrivals: int) -> tuple[Request, ...]:
    """The scenario's requests in order, and then copies of random ones. A longer stream starts with a shorter one."""
    draw = Random(f"arrivals {seed}").random  # the only method whose sequence Python keeps across versions
    given, requests, now = scenario.requests, [], 0.0
    for number in range(arrivals):
        now -= math.log(1 - draw()) / rate
        stay = -math.log(1 - draw()) * lifetime
        request = given[number] if number < len(given) else given[int(draw() * len(given))]
        name = request.name if number < len(given) else f"{request.name}#{number + 1}"
        while number >= len(given) and name in scenario.request:
            name = name.replace("#", "##", 1)
        requests.append(replace(request, name=name, arrival=now, lifetime=stay))
    return tuple(requests)
