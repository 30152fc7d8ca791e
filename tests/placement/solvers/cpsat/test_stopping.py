"""A run that is cut short still gives a valid plan and a true bound, and one that is not repeats exactly."""

import os
import signal
import subprocess
import sys
import threading

import pytest
from ortools.sat.python import cp_model

from placement import Infeasible, scenario_from_dict, solve
from placement.bound import lower_bound
from placement.solvers import exact, ilp
from placement.solvers.assembly import solution_of
from placement.solvers.cpsat import program
from placement.solvers.interface import Options
from placement.solving.pipeline import optimum_from, solve_with
from topologies.sources.generate import paper_scenario

HARD = scenario_from_dict(paper_scenario(40, 52, "B", seed=1))
SMALL = scenario_from_dict(paper_scenario(10, 15, "A", seed=1))


@pytest.fixture
def once_solving(monkeypatch):
    """Do something from CP-SAT's thread, as soon as that is at work. Returns the threads."""

    def arrange(action):
        threads, real = [], cp_model.CpSolver.solve

        def hooked(solver, program):
            def act(line):
                if line.startswith("Starting presolve"):
                    threads.append(threading.current_thread())
                    action()

            solver.parameters.log_search_progress, solver.parameters.log_to_stdout = True, False
            solver.log_callback = act
            return real(solver, program)

        monkeypatch.setattr(cp_model.CpSolver, "solve", hooked)
        return threads

    return arrange


@pytest.mark.parametrize("seconds", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_at_its_time_limit_exact_returns_the_best_plan_and_the_bound(seconds):
    plan = solve(HARD, "exact", time_limit=seconds)
    assert lower_bound(HARD) <= plan.lower_bound <= plan.cost.total <= solve(HARD, "paper").cost.total
    assert plan.optimal == (plan.lower_bound == plan.cost.total)


@pytest.mark.slow
@pytest.mark.parametrize("work", [0.001, 0.01, 0.03, 0.1])
def test_a_proof_left_half_done_claims_no_more_than_the_optimum(work, monkeypatch):
    case = scenario_from_dict(paper_scenario(10, 10, "A", seed=1))
    best = solve(case, "exact")
    assert best.optimal
    monkeypatch.setattr(exact, "_search", lambda *_: solution_of(solve(case, "random")))
    monkeypatch.setattr(exact, "_BRIEF_WORK", work)
    monkeypatch.setattr(exact, "_DEFAULT_WORK", 0)
    plan = solve(case, "exact")
    assert plan.lower_bound <= best.cost.total <= plan.cost.total


@pytest.mark.slow
def test_out_of_work_the_ilp_returns_its_best_plan_and_a_true_bound(monkeypatch):
    monkeypatch.setattr(ilp, "_DEFAULT_WORK", 2)
    plan = solve(SMALL, "ilp")
    assert not plan.optimal
    assert plan.lower_bound <= solve(SMALL, "exact").cost.total <= plan.cost.total


def test_an_ilp_with_no_time_or_too_many_variables_says_so(monkeypatch):
    with pytest.raises(Infeasible, match=r"not proven.*more time"):
        solve(SMALL, "ilp", time_limit=0)
    monkeypatch.setattr(program, "MOST_VARIABLES", 100)
    with pytest.raises(Infeasible, match=r"not proven.*Use the `search` solver"):
        solve(SMALL, "ilp")


def test_ctrl_c_during_the_proof_gives_the_best_plan_so_far(once_solving):
    options, start = Options(time_limit=300), solve(HARD, "random")
    once_solving(options.interrupted.set)
    plan = optimum_from(start, options)
    assert options.interrupted.is_set()
    assert plan.lower_bound < plan.cost.total <= start.cost.total


def test_a_keyboard_interrupt_leaves_no_solver_running(once_solving):
    waiting = threading.Event()

    class Polled(Options):
        def must_stop(self):
            if threads:
                waiting.set()
            return False

    threads = once_solving(lambda: waiting.wait(60) and os.kill(os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        solve_with(SMALL, "ilp", Polled(time_limit=10_000))
    assert [thread for thread in threads if thread in threading.enumerate()] == []


_PRINT_PLANS = """
from placement import scenario_from_dict
from placement import solve
from placement.formats import plan_to_json
from topologies.sources.generate import paper_scenario
for solver, nodes, requests in ("exact", 10, 10), ("ilp", 4, 3):
    print(plan_to_json(solve(scenario_from_dict(paper_scenario(nodes, requests, seed=1)), solver, seed=5)))
"""


@pytest.mark.slow
def test_a_seed_gives_the_same_bytes_in_any_process():
    first, second = (
        subprocess.check_output([sys.executable, "-c", _PRINT_PLANS], env=os.environ | {"PYTHONHASHSEED": hashing})
        for hashing in "12"
    )
    assert first == second
    assert first.count(b'"optimal": true') == 2
