"""The compact rules for sharing CPUs admit exactly what fits, and deal it out validly."""

from random import Random

import pytest

from placement import Infeasible, check_plan
from placement.solvers.assembly import assemble
from placement.solvers.cpsat import conflict, find_any_plan, packing
from placement.solvers.interface import Options
from tests.placement.brute_force import fewest_bins, seeds
from tests.placement.handmade import network, request, scenario


@pytest.mark.parametrize("seed", seeds(15, 200))
def test_stages_fit_on_the_fewest_cpus_and_no_fewer(seed, monkeypatch):
    monkeypatch.setattr(packing, "_add_cuts", lambda *_: None)  # they would decide most cases
    monkeypatch.setattr(conflict, "no_plan", lambda *_: Infeasible("does not fit"))
    random = Random(seed)
    units = random.choice([3, 6, 7, 10, 17, 1000])
    choices = [1, *(random.randint(2, units * 2 // 3) for _ in range(random.choice([1, 2, 2, 2, 3, 5])))]
    sizes = random.choices(choices, k=8)
    requests = [request(f"r{i}", "a", "f", size) for i, size in enumerate(sizes)]
    fewest = fewest_bins(sizes, units)
    full, short = (
        scenario(network("a", a={"cpus": n, "units_per_cpu": units}), *requests) for n in (fewest, fewest - 1)
    )
    assert check_plan(assemble(full, "exact", find_any_plan(full, Options()))) == []
    with pytest.raises(Infeasible, match="does not fit"):
        find_any_plan(short, Options())
