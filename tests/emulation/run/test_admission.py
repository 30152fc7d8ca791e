from dataclasses import replace

import pytest

from chainsteer.errors import InputError
from emulation import emulate
from emulation.run.admission import MOST_NODES, MOST_PORTS, admit
from placement.model.scenario import Request, Scenario, Vnf
from tests.emulation.plans import triangle
from topologies.network import Network, Node


def sized(nodes=1, requests=0, **vnfs):
    network = Network(tuple(Node(str(n)) for n in range(nodes)), ())
    return Scenario(network, tuple(Request(str(n), "0", "0", ()) for n in range(requests)), vnfs)


def test_commands_need_consent_from_python_too():
    with pytest.raises(InputError, match="--allow-commands"):
        admit(sized(fw=Vnf(command="true")), allow_commands=False)
    with pytest.raises(InputError, match="--allow-commands"):
        emulate(triangle({"r": ("a fw.1", {})}, vnfs={"fw": {"command": "true"}}))


def test_a_plan_that_is_not_valid_is_refused():
    plan = triangle({"r": ("a b fw.1 c", {})})
    with pytest.raises(InputError, match="this plan is not valid"):
        emulate(replace(plan, instances=(replace(plan.instances[0], node="c"),)))


def test_the_limits_are_exact():
    admit(sized(MOST_NODES, MOST_PORTS // 2), allow_commands=False)
    with pytest.raises(InputError, match=f"net.yaml: the lab holds up to {MOST_NODES} nodes"):
        admit(sized(MOST_NODES + 1), allow_commands=False, file="net.yaml")
    with pytest.raises(InputError, match="switch ports"):
        admit(sized(1, MOST_PORTS // 2 + 1), allow_commands=False)
