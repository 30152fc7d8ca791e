"""What re-planning keeps of a plan that uses the keys of version 2."""

from dataclasses import replace

import pytest

from placement import check_plan, solve
from placement.model.scenario import Instance
from placement.solvers.assembly import assemble
from placement.solvers.interface import Solution
from placement.solving.replanning import difference, keep_what_fits
from tests.placement.brute_force import best_routes, rich_scenario, seeds
from tests.placement.formats.test_version_2 import PLAN, SCENARIO


def with_request(name, **changes):
    return replace(SCENARIO, requests=tuple(replace(r, **changes) if r.name == name else r for r in SCENARIO.requests))


def with_vnf(name, **changes):
    return replace(SCENARIO, vnfs={**SCENARIO.vnfs, name: replace(SCENARIO.vnfs[name], **changes)})


def kept_plan(case):
    """The plan of the kept requests alone, which must be valid."""
    kept = keep_what_fits(PLAN, case)
    only = replace(case, requests=tuple(request for request in case.requests if request.name in kept.routes))
    plan = assemble(only, "test", Solution(kept.routes), kept.ids)
    assert check_plan(plan) == []
    return plan


def test_parts_standbys_and_ids_stay_and_a_rejected_request_is_tried_again():
    plan = kept_plan(SCENARIO)
    assert (plan.chains, plan.instances) == (PLAN.chains, PLAN.instances)
    assert "mail" not in plan.scenario.request


@pytest.mark.parametrize(
    ("case", "kept"),
    [
        (with_request("web", split=False), ["voice"]),
        (with_request("web", size=72), ["voice"]),
        (with_request("voice", min_availability=0.999999), ["web"]),
        (with_request("web", standby=True), ["voice"]),
        (with_vnf("suricata", nodes=("paris",)), ["voice"]),
        (with_vnf("suricata", max_instances=1), ["voice"]),
        (with_vnf("suricata", cpus=7), ["voice"]),
        (with_vnf("cgnat", shared=False), ["voice"]),
        (with_vnf("firewall", scale=3), ["web"]),
        (replace(SCENARIO, instances=(Instance("fw-lyon", "paris", "firewall"),)), ["web"]),
    ],
)
def test_a_request_moves_once_it_breaks_a_limit(case, kept):
    assert list(kept_plan(case).chains_of) == kept


@pytest.mark.parametrize(("size", "parts"), [(35, [20, 15]), (71, [40, 31]), (1, [None])])
def test_the_parts_follow_a_change_of_size(size, parts):
    plan = kept_plan(with_request("web", size=size))
    assert ([chain.size for chain in plan.chains_of["web"]], difference(PLAN, plan).moved) == (parts, [])


def test_a_standby_that_is_no_longer_needed_is_stopped_but_not_an_existing_instance():
    plan = kept_plan(with_request("voice", standby=False, min_availability=0.999))
    assert plan.chain["voice"] == replace(PLAN.chain["voice"], standby=None)
    assert difference(PLAN, plan).stopped == ["wanopt.1@lyon"]


def test_an_instance_that_is_now_listed_as_existing_keeps_its_id_and_costs_nothing():
    plan = kept_plan(replace(SCENARIO, instances=(PLAN.instance["suricata.2@lyon"], *SCENARIO.instances)))
    assert (plan.chains, plan.cost.instances) == (PLAN.chains, PLAN.cost.instances - 100)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["search", "exact"])
def test_a_solver_places_a_new_request_beside_the_kept_parts_and_standbys(solver):
    extra = replace(SCENARIO.request["voice"], name="video", size=10)
    case = replace(SCENARIO, requests=(*SCENARIO.requests, extra))
    plan = solve(case, solver, previous=PLAN)
    assert (plan.chains[:3], difference(PLAN, plan).added, plan.rejected) == (PLAN.chains, ["video"], ("mail",))
    assert plan.chain["video"].standby.instances != plan.chain["video"].instances


@pytest.mark.parametrize("seed", seeds(10, 60))
def test_what_is_kept_is_valid_under_any_other_limits(seed):
    old, other = rich_scenario(seed), rich_scenario(seed + 1000)
    if routes := best_routes(old):
        previous = assemble(old, "test", Solution(routes))
        assert keep_what_fits(previous, old).routes.keys() == previous.chains_of.keys()
        vnfs = {name: replace(vnf, nodes=old.vnfs[name].nodes) for name, vnf in other.vnfs.items()}
        kept = keep_what_fits(previous, new := replace(old, vnfs=vnfs, instances=()))
        new = replace(new, requests=tuple(request for request in new.requests if request.name in kept.routes))
        assert check_plan(assemble(new, "test", Solution(kept.routes), kept.ids)) == []
