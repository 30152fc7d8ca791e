from ipaddress import ip_network

import pytest

from emulation.lab.sharing import host_groups
from placement.model.scenario import Match, Request

WEB = Match(protocol=6, dst_port=(80, 80))


def request(name, match, priority=0, egress="b"):
    return Request(name, "a", egress, (), match=match, priority=priority)


def groups(*requests):
    return ["".join(each.name for each in group) for group in host_groups(requests)]


def test_requests_share_hosts_where_a_priority_decides_between_them():
    dns = Match(protocol=17, dst_port=(53, 53))
    assert groups(request("r", Match()), request("w", WEB, 1), request("d", dns, 1)) == ["rwd"]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (request("x", Match()), request("y", WEB)),
        (request("x", Match()), request("y", WEB, 1, egress="c")),
        (request("x", Match(protocol=17)), request("y", WEB, 1)),
        (request("x", Match(), 1), request("y", WEB)),
        (request("x", Match(dst=ip_network("10.0.2.1/32"))), request("y", WEB, 1)),
    ],
    ids=["equal priority", "other ends", "no overlap", "nothing left for one", "both hosts need one address"],
)
def test_other_requests_keep_hosts_of_their_own(one, other):
    assert groups(one, other) == ["x", "y"]


def test_a_tie_with_any_member_keeps_a_request_out():
    assert groups(request("r", Match()), request("w", WEB, 1), request("t", Match(protocol=6), 1)) == ["rw", "t"]
