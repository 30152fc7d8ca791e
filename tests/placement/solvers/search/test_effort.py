"""How work and time are spread over a search."""

import math
from itertools import islice
from types import SimpleNamespace

import pytest

from benchmarks.solvers import paper
from placement import scenario_from_dict
from placement.solvers.interface import Options
from placement.solvers.search import effort
from placement.solvers.search.effort import Effort, WorkBudget
from placement.solvers.search.encoding import EncodedScenario


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(effort, "time", clock)
    monkeypatch.setattr("placement.solvers.interface.time", clock)
    return clock


def rounds(requests, time_limit=None):
    encoded = EncodedScenario(scenario_from_dict(paper(10, requests, seed=0)), {})
    return Effort(encoded, Options(time_limit=time_limit, started=0), 1).rounds()


def test_without_a_time_limit_the_clock_has_no_say(clock):
    budget = next(rounds(10))
    clock.now = 1e9
    assert budget.used(budget.work / 4) == 0.25


@pytest.mark.parametrize(("now", "work", "used"), [(0.01, 0, 0), (2, 50, 0.5), (8, 50, 0.8), (10, 0, 1), (0, 500, 1)])
def test_whichever_of_work_and_time_is_further_on_counts(clock, now, work, used):
    clock.now = now
    assert WorkBudget(100, lambda: False, start=0, deadline=10).used(work) == used


def test_ten_times_the_requests_take_less_than_ten_times_the_work():
    less, more = (sum(budget.work for budget in rounds(requests)) for requests in (400, 4000))
    assert less < more < 10 * less


def test_rounds_grow_until_the_last_one_takes_all_the_time_left(clock):
    works = []
    for budget in islice(rounds(200, time_limit=100), 20):
        works.append(budget.work)
        clock.now = min(100, clock.now + budget.work / works[0])
    assert len(works) > 2
    assert works == sorted(set(works))
    assert works[-1] == math.inf
