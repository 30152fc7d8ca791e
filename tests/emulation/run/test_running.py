import pytest

from emulation import emulate
from placement import load_scenario, solve
from topologies import example_path


@pytest.mark.lab
@pytest.mark.parametrize("name", ["office", "backbone"])
def test_an_example_passes_from_python_and_says_whether_its_delays_were_emulated(name, capfd):
    plan = solve(load_scenario(example_path(name)))
    verdict = emulate(plan).to_dict()
    assert [chain["failures"] for chain in verdict["chains"]] == [[]] * len(plan.chains)
    assert [chain["observed_path"] for chain in verdict["chains"]] == [list(chain.path) for chain in plan.chains]
    assert verdict["passed"]
    assert capfd.readouterr() == ("", "")
    if verdict["delays_emulated"]:
        request, chain = plan.scenario.requests[0], plan.chains[0]
        assert verdict["chains"][0]["rtt_ms"] > 1.9 * plan.scenario.delay_ms(request, chain.path)
    else:
        assert verdict["notes"] == ["The link and VNF delays were not emulated: this kernel has no netem."]
