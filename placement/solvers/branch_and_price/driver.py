"""Running the tree on behalf of a proof: dividing nodes, diving for plans, and handing sets of PoPs to CP-SAT."""

import math
from collections import Counter
from dataclasses import replace

from placement.bound.rounding import cost_step, rounded_up
from placement.model.scenario import Scenario
from placement.solvers import search
from placement.solvers.branch_and_price.tree import BranchingTree
from placement.solvers.cpsat.domains import chain_variables
from placement.solvers.cpsat.proof import Proof
from placement.solvers.cpsat.runner import CpSatRunner
from placement.solvers.interface import Options, Solution
from placement.solvers.search import compilation
from placement.solvers.search.arrays import SearchGraph
from placement.solvers.search.encoding import EncodedScenario

_SMALL_MODEL = 12_000
"""With no more variables than this, CP-SAT does better on one set of PoPs than branching does."""
_FIRST_SET_WORK = 3
"""CP-SAT's deterministic seconds for a set of PoPs. They double each time that the set holds the lowest bound."""
_ANY_COST = 1e6  # above that of any plan for the scenario of `load`
_DIVING_SHARE = 0.25
_POLISHING_EFFORT = 0.5
_TRIAL_SHARE = 0.25
_MOST_LAG = 0.1
"""After `_TRIAL_SHARE` of its work or time, the tree gives up if its bound is this share of the gap below the search's.
That is usual where most requests are small: its cuts then add little, and its branches take far longer."""


def load(options: Options) -> Options | None:
    """Like `compilation.load`, for the pricing. `None` means that this scipy's HiGHS binding does not work for us."""
    try:
        return compilation.load(options, _solve_a_program)
    except (ImportError, AttributeError, TypeError):  # the binding is private: it may move, or change its functions
        return None


def _solve_a_program(encoded: EncodedScenario, _: SearchGraph) -> object:
    """Solve a root, and again from its basis, which calls every function of `simplex`."""
    unserved = dict.fromkeys(encoded.scenario.request, ())
    return BranchingTree(encoded.scenario, unserved, _ANY_COST, lambda: False, math.inf).dive()


def advance(proof: Proof, scenario: Scenario, options: Options, work: float) -> None:
    """Improve the proof's solution and bound until they meet, the tree can do no more, or the work or time runs out."""
    has_small_sets = chain_variables(scenario) <= _SMALL_MODEL
    seconds, reached, done = options.seconds_left(), 0.0, 0.0

    def must_stop() -> bool:
        is_tried = done > _TRIAL_SHARE * work or (options.seconds_left() or 0) < (1 - _TRIAL_SHARE) * (seconds or 0)
        best = proof.result().lower_bound
        is_behind = best - reached > _MOST_LAG * (proof.cost() - best)
        return options.must_stop() or (is_tried and is_behind and not has_small_sets)

    tree = BranchingTree(scenario, proof.result().routes, proof.cost(), must_stop, work)
    step = cost_step(scenario)
    attempts: Counter[frozenset[str]] = Counter()
    diving = 0.0
    while True:
        tree.lower_cutoff(proof.cost())
        reached, done = min(rounded_up(tree.bound(), step), proof.cost()), tree.work
        proof.offer(Solution(proof.result().routes, reached))
        if proof.complete() or tree.is_spent():
            return
        options.progress(tree.work / work, proof.status())
        pops = tree.lowest_pops()
        if pops is not None and has_small_sets:
            allowed = min(_FIRST_SET_WORK * 2 ** attempts[pops], work - tree.work)
            runner = CpSatRunner(options, allowed)
            attempts[pops] += 1
            bound = proof.advance_within(runner, pops)
            tree.spend(allowed - runner.work)
            tree.bound_lowest_pops(bound)
        elif pops is not None and diving < _DIVING_SHARE * tree.work:
            before = tree.work
            if (routes := tree.dive()) is not None:
                quiet = replace(options, progress=lambda *_: None)
                proof.offer(search.improve(scenario, quiet, routes, _POLISHING_EFFORT))
                tree.spend(_POLISHING_EFFORT)
            diving += tree.work - before
        elif tree.can_rise():
            tree.divide_lowest()
        else:
            return
