"""Running the tree on behalf of a proof: dividing nodes, diving for plans, and handing sets of PoPs to CP-SAT."""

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

_SMALL_MODEL = 12_000
"""With no more variables than this, CP-SAT does better on one set of PoPs than branching does."""
_FIRST_SET_WORK = 3
"""CP-SAT's deterministic seconds for a set of PoPs. They double each time that the set holds the lowest bound."""
_DIVING_SHARE = 0.25
_POLISHING_EFFORT = 0.5


def advance(proof: Proof, scenario: Scenario, options: Options, work: float) -> None:
    """Improve the proof's solution and bound until they meet, the tree can do no more, or the work or time runs out."""
    tree = BranchingTree(scenario, proof.result().routes, proof.cost(), options.must_stop, work)
    has_small_sets = chain_variables(scenario) <= _SMALL_MODEL
    step = cost_step(scenario)
    attempts: Counter[frozenset[str]] = Counter()
    diving = 0.0
    while True:
        tree.lower_cutoff(proof.cost())
        proof.offer(Solution(proof.result().routes, min(rounded_up(tree.bound(), step), proof.cost())))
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
