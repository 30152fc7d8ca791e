"""The packets that reach the controller: any bytes are harmless, and a port that sends too many is muted."""

import socket
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.compiler.endpoints.layout import LAN_FIELD, REASON_FIELD
from controller.compiler.endpoints.punts import Reason
from controller.deployment.punts import MOST_FROM_A_PORT, MOST_FROM_A_SWITCH, Mute, Punts
from controller.openflow.packets import PacketIn, PacketOut
from controller.rules.rule import PUNT
from emulation.lab.programs import wait_until
from tests.controller.support.flooding import solicitation, soliciting
from tests.controller.support.rig import PATIENCE, running
from tests.controller.support.shared_site import Sent
from tests.controller.support.site import HOSTS, Packet, setup
from tests.controller.support.traffic import far_end
from tests.emulation.isolated import isolated

ASKING = solicitation("a1", "fd00::2")
ERRORS = [Sent(Packet("a1", *pair), error=True).data() for pair in (("10.0.0.1", "10.0.0.2"), ("fd00::1", "fd00::2"))]


def answers(punts, port, count, now=0):
    packet = PacketIn({"in_port": port, REASON_FIELD: Reason.NEIGHBOUR}, ASKING)
    return [type(punts.answer(packet, frozenset(), now)) for _ in range(count)]


def test_only_the_port_that_floods_is_muted_and_only_in_that_second():
    punts = Punts()
    assert answers(punts, 1, MOST_FROM_A_PORT + 2) == [PacketOut] * MOST_FROM_A_PORT + [Mute, type(None)]
    assert answers(punts, 2, 1) == answers(punts, 1, 1, now=1) == [PacketOut]


def test_many_ports_cannot_add_up_to_a_flood():
    punts = Punts()
    given = [answers(punts, port, MOST_FROM_A_PORT) for port in range(1, 21)]
    assert sum(own.count(PacketOut) for own in given) < 1.2 * MOST_FROM_A_SWITCH
    assert Mute in given[-1]


@given(st.sampled_from([ASKING, *ERRORS]), st.integers(0, 150), st.binary(max_size=8), st.booleans(), st.integers(0, 4))
def test_a_damaged_frame_raises_nothing(frame, at, damage, cut, reason):
    data = frame[:at] + damage + (b"" if cut else frame[at + len(damage) :])
    answer = Punts().answer(PacketIn({"in_port": 1, REASON_FIELD: reason, LAN_FIELD: 1}, data), frozenset(), 0)
    assert answer is None or isinstance(answer, PacketOut)


@pytest.mark.lab
@isolated
def test_under_a_flood_of_solicitations_chains_are_rerouted_and_other_hosts_answered(python):
    with running(setup(web="a1 fw b c1", noisy="a2 d2"), python=python) as rig:
        rig.traffic.steady = {"web": rig.setup.packets()["web"]}
        with soliciting("a2"), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as quiet:
            muted = f"in_port={HOSTS['a2'][1]} actions=drop"
            assert wait_until(lambda: muted in rig.ovs.ofctl("dump-flows", "br-a", f"table={PUNT}"), PATIENCE, 0.1)
            for up, state in ((False, "rerouted"), (True, "up"), (False, "rerouted")):
                rig.set_link("ab", up=up)
                rig.wait_for_chains(web=state)
                rig.traffic.wait_for("web")

            quiet.bind((far_end(*HOSTS["a1"]), 0x86DD))
            quiet.settimeout(0.2)

            def advertised():
                quiet.send(ASKING)
                with suppress(TimeoutError):
                    return any(quiet.recv(128)[54] == 136 for _ in range(2))
                return False

            assert wait_until(advertised, PATIENCE)
        assert "changed from outside" not in rig.log()
