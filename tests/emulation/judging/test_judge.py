from dataclasses import replace

import pytest

from emulation.judging.judge import Evidence, journey_is_over, judge
from emulation.judging.probes import ProbeMaker
from emulation.lab.capture import Sighting
from emulation.lab.layout import lay_out
from emulation.packets.frames import ethernet_frame
from placement.report.verdict import Verdict
from tests.emulation.plans import triangle

FORWARD = "h1> a-b >fw.1:0 fw.1:1> >ids.1:0 ids.1:1> b-c >h2"
REPLY = "h2> c-b >ids.1:1 ids.1:0> >fw.1:1 fw.1:0> b-a >h1"


class Case:
    """Request r, judged by stories: "x>" is a packet coming from x, ">x" one going to x, and "a-b" a link."""

    def __init__(self, vnfs=None, **keys):
        vnfs = vnfs and {"fw": {}, "ids": {}} | vnfs
        self.plan = triangle({"r": ("a b fw.1 ids.1 c", keys), "other": ("a b fw.2 c", {})}, vnfs)
        self.layout = lay_out(self.plan)
        self.request = self.plan.scenario.requests[0]
        self.flow = self.layout.flows["r"][0]
        self.probes = ProbeMaker(self.layout, b"mark").conversation(self.request, self.flow, ["timing"])

    def evidence(self, *stories):
        seen = {p.number: self.sightings(p, story) for p, story in zip(self.probes, stories, strict=True)}
        return Evidence(self.request, self.probes, seen)

    def sightings(self, probe, story):
        sender, receiver = probe.ends(self.layout)
        frame = ethernet_frame(sender.mac, receiver.mac, 0x0800, probe.packet())
        return [Sighting(self.port(w.strip(">")), w[-1] != ">", frame, n * 10**6) for n, w in enumerate(story.split())]

    def port(self, name):
        if "-" in name:
            return self.layout.links[tuple(name.split("-"))]
        box, _, arm = name.partition(":")
        return self.layout.boxes[box].ports[int(arm)] if arm else self.layout.hosts[name].port

    def judge(self, evidence):
        return judge(self.plan, self.layout, evidence)

    def failures(self, *stories):
        return " | ".join(self.judge(self.evidence(*stories)).failures)


@pytest.fixture(scope="module")
def case():
    return Case()


def test_the_planned_journey_passes_and_is_written_out(case):
    chain = case.judge(case.evidence(FORWARD, REPLY))
    order, path = ["fw.1", "ids.1"], ["a", "b", "c"]
    assert Verdict((chain,)).to_dict()["chains"] == [
        {
            "request": "r",
            "passed": True,
            "expected": order,
            "observed": order,
            "expected_path": path,
            "observed_path": path,
            "reply": {
                "expected": order[::-1],
                "observed": order[::-1],
                "expected_path": path[::-1],
                "observed_path": path[::-1],
            },
            "blocked_at": None,
            "checks": [],
            "failures": [],
            "rtt_ms": 14.0,
            "throughput_mbps": None,
        }
    ]
    assert not Verdict((chain,), problems=("a VNF died",)).passed


@pytest.mark.parametrize(
    ("story", "message"),
    [
        ("", "never left host 'r.ingress'"),
        ("h1>", "lost after it left host 'r.ingress' at 'a'; in the plan it then crossed from 'a' to 'b'"),
        ("h1> a-b >fw.1:0", "lost after it entered 'fw.1'"),
        ("h1> a-b >fw.1:0 fw.1:1> b-c >h2", "it crossed from 'b' to 'c'; in the plan it entered 'ids.1'"),
        (FORWARD.replace("fw.1", "fw.2"), "it entered 'fw.2' by its first port; in the plan it entered 'fw.1'"),
        (FORWARD.replace("fw.1:0 fw.1:1", "fw.1:1 fw.1:0"), "it entered 'fw.1' by its second port"),
        (FORWARD.replace("a-b", "a-c c-b"), "it crossed from 'a' to 'c'; in the plan it crossed from 'a' to 'b'"),
        (FORWARD.replace("a-b", "a-b b-a a-b"), "it crossed from 'b' to 'a'; in the plan it entered"),
        (FORWARD.replace("h2", "h4"), "it reached host 'other.egress' at 'c'; in the plan it reached host 'r.egress'"),
        (FORWARD + " >h2", "2 copies were delivered"),
        (FORWARD + " >h4", "a stray copy reached host 'other.egress'"),
        (FORWARD.replace("a-b", "a-b a-c"), "a stray copy crossed from 'a' to 'c'"),
    ],
)
def test_a_failure_says_where_the_packet_left_the_plan(case, story, message):
    assert message in case.failures(story, REPLY)


def test_no_step_can_be_left_out_repeated_or_swapped_unnoticed(case):
    for which, story in enumerate((FORWARD, REPLY)):
        words = story.split()
        for n in range(len(words)):
            swapped = [*words[:n], *words[n : n + 2][::-1], *words[n + 2 :]]
            for changed in (words[:n] + words[n + 1 :], words[: n + 1] + words[n:], swapped):
                stories = [FORWARD, REPLY]
                stories[which] = " ".join(changed)
                assert bool(case.failures(*stories)) == (changed != words)


@pytest.mark.parametrize(
    ("offset", "message"),
    [
        (60, "content had changed when it left 'ids.1'"),
        (33, "content had changed"),
        (5, "addressed to 02:00:00:00:00:03"),
        (22, None),
    ],
    ids=["payload", "address", "mac", "ttl"],
)
def test_only_what_a_router_changes_may_change(case, offset, message):
    evidence = case.evidence(FORWARD, REPLY)
    flip(evidence.seen[0], offset, since=5)
    failures = case.judge(evidence).failures
    assert message in failures[0] if message else not failures


@pytest.mark.parametrize(
    ("reply", "passes"),
    [
        ("h2> c-a >h1", True),
        ("h2> c-b b-a >h1", True),
        ("h2> c-b b-c c-a >h1", False),
        ("h2> c-b", False),
        ("h2> c-b >h1", False),
        ("h2> >h1", False),
        ("h2> c-a a-b >h1", False),
        (REPLY, False),
    ],
)
def test_a_direct_reply_takes_any_loop_free_path_and_no_instance(reply, passes):
    assert (not Case(symmetric=False).failures(FORWARD, reply)) == passes


def split_case():
    case = Case(size=2, split=True)
    first = replace(case.plan.chains[0], size=1)
    second = replace(first, instances=("fw.2", "ids.1"), segments=(("a", "c", "b"), ("b",), ("b", "c")))
    case.plan = replace(case.plan, chains=(first, second, *case.plan.chains[1:]))
    return case


@pytest.mark.parametrize(("first", "second", "too_few"), [(3, 0, None), (40, 0, "none"), (30, 18, None), (97, 3, "3")])
def test_a_part_that_gets_too_few_flows_fails_unless_chance_explains_it(first, second, too_few):
    case = split_case()
    ask, flows = case.probes[0], first + second
    case.probes = [replace(ask, number=n, opener=n, flow=replace(ask.flow, src_port=n)) for n in range(flows)]
    other_part = FORWARD.replace("fw.1", "fw.2").replace("a-b", "a-c c-b")
    chain = case.judge(case.evidence(*[FORWARD] * first, *[other_part] * second))
    failure = f"{too_few} of {flows} flows took its part through fw.2 > ids.1, which is to carry 50%"
    assert chain.failures == (failure,) * bool(too_few)
    assert [part.observed[0] for part in chain.parts] == ["fw.1", "fw.2"][: 1 + bool(second)]


def test_only_after_a_fault_may_a_packet_take_its_standby_or_a_detour():
    case = Case()
    chain = case.plan.chains[0]
    case.plan = replace(case.plan, chains=(replace(chain, standby=replace(chain, instances=("fw.2", "ids.1"))),))
    case.probes = case.probes[:1]
    skipping = FORWARD.replace(">fw.1:0 fw.1:1> ", "")
    for story in (FORWARD.replace("fw.1", "fw.2"), FORWARD.replace("a-b", "a-c c-b"), skipping):
        assert case.failures(story)
        assert bool(case.judge(replace(case.evidence(story), rerouted=True)).failures) == (story == skipping)


@pytest.mark.parametrize(
    ("story", "message"),
    [
        ("h1> a-b >fw.1:0 fw.1:1> >ids.1:0 b-c >h2", ""),
        ("h1> a-b >fw.1:0 fw.1:1> b-c >h2 >ids.1:0 ids.1:0>", ""),
        ("h1> a-b >fw.1:0 fw.1:1> b-c >h2", "the tap 'ids.1' got no copy"),
        ("h1> a-b >ids.1:0 >fw.1:0 fw.1:1> b-c >h2", "the tap 'ids.1' got its copy too early"),
        ("h1> a-b >fw.1:0 fw.1:1> >ids.1:0 >ids.1:0 b-c >h2", "a stray copy was copied to 'ids.1'"),
        ("h1> a-b >fw.1:0 fw.1:1> >ids.1:0 b-c >h2 ids.1:0> b-c >h2", "2 copies were delivered"),
    ],
)
def test_a_tap_gets_one_copy_no_earlier_than_its_stage(story, message):
    case = Case({"ids": {"mode": "tap"}})
    case.probes = case.probes[:1]
    failures = case.failures(story)
    assert message in failures if message else not failures


@pytest.mark.parametrize(
    ("nat", "offset", "message"),
    [
        ("ids", 29, None),
        ("ids", 35, None),
        ("ids", 60, "content had changed when it left 'ids.1'"),
        ("fw", 29, "'ids.1' rewrote the source address: set `nat: true`"),
        ("fw", 37, "'ids.1' rewrote the destination port: set `nat: true`"),
    ],
)
def test_only_a_declared_nat_may_rewrite_and_only_addresses_and_ports(nat, offset, message):
    case = Case({nat: {"nat": True}})
    evidence = case.evidence(FORWARD, REPLY)
    flip(evidence.seen[0], offset, since=5)
    failures = case.judge(evidence).failures
    assert message in failures[0] if message else not failures


def test_a_nat_must_undo_its_rewriting_for_the_reply():
    case = Case({"ids": {"nat": True}})
    evidence = case.evidence(FORWARD, REPLY)
    flip(evidence.seen[case.probes[1].number], 33, since=0)
    assert "the rewriting of its request was not undone" in case.judge(evidence).failures[0]


def flip(sightings, offset, since):
    frame = bytearray(sightings[0].frame)
    frame[offset] ^= 1
    sightings[since:] = [replace(sighting, frame=bytes(frame)) for sighting in sightings[since:]]


def test_both_directions_must_follow_one_whole_chain_of_the_request():
    case = split_case()
    other_instance = FORWARD.replace("fw.1", "fw.2")
    assert not case.failures(FORWARD, REPLY)
    other_part = other_instance.replace("a-b", "a-c c-b")
    assert not case.failures(other_part, REPLY.replace("fw.1", "fw.2").replace("b-a", "b-c c-a"))
    assert "it entered 'fw.1' by its second port; in the plan it entered 'fw.2'" in case.failures(other_part, REPLY)
    assert "it crossed from 'a' to 'b'; in the plan it crossed from 'a' to 'c'" in case.failures(other_instance, REPLY)


def test_an_expected_block_must_happen_at_that_stage():
    case = Case(blocked_by="ids")
    blocked = case.judge(case.evidence("h1> a-b >fw.1:0 fw.1:1> >ids.1:0"))
    assert (blocked.passed, blocked.blocked_at, blocked.reply) == (True, "ids.1", None)
    assert "lost after it entered 'fw.1'" in case.failures("h1> a-b >fw.1:0")
    assert "should have been dropped after it entered 'ids.1'" in case.failures(FORWARD)


def test_unmatched_traffic_must_stop_at_the_first_switch():
    case = Case()
    case.probes = [replace(case.probes[0], check="unmatched")]
    assert not case.failures("h1>")
    assert "should have been dropped" in case.failures("h1> a-c")
    assert "never left" in case.failures("")


@pytest.mark.parametrize(
    ("story", "message"),
    [
        (FORWARD, ""),
        (f"h1> a-b {FORWARD}", ""),
        (f"{FORWARD} {FORWARD}", ""),
        (" ".join(f"{word} {word}" for word in FORWARD.split()), ""),
        ("h1> a-b >fw.1:0 h1> a-b", "lost after it entered 'fw.1'"),
        (f"h1> a-b {FORWARD} >h2 >h2", "2 copies were delivered"),
        ("h1> " + FORWARD.replace(">fw.1:0 fw.1:1> ", ""), "it entered 'ids.1' by its first port; in the plan"),
        (f"{FORWARD} h1> >h2", "after it left host 'r.ingress' at 'a', it reached host 'r.egress'"),
        (f"{FORWARD} h1> a-b >ids.1:0", "it entered 'ids.1' by its first port; in the plan it entered 'fw.1'"),
        (f"{FORWARD} h1> a-c", "crossed from 'a' to 'c'"),
    ],
)
def test_a_tcp_segment_may_be_lost_and_sent_again_but_never_leave_the_plan(story, message):
    case = Case()
    case.probes = [replace(case.probes[0], check="bulk TCP", is_segment=True)]
    failures = case.failures(story)
    assert message in failures if message else not failures


def test_a_broken_transfer_fails_the_chain_and_withholds_its_figures(case):
    evidence = replace(case.evidence(FORWARD, REPLY), throughput_mbps=16)
    assert case.judge(evidence).throughput_mbps == 16
    chain = case.judge(replace(evidence, broken_transfers=["it stalled"]))
    assert (chain.failures, chain.rtt_ms, chain.throughput_mbps) == (("it stalled",), None, None)


def test_a_request_for_which_no_packet_can_be_sent_does_not_pass(case):
    layout = replace(case.layout)
    vars(layout)["flows"] = {"r": ()}
    (failure,) = judge(case.plan, layout, Evidence(case.request, [], {})).failures
    assert failure.startswith("no packet can be sent")


def test_a_missing_answer_to_a_ping_is_the_far_hosts_fault(case):
    flow = next(flow for flow in case.layout.flows["r"] if flow.protocol == 1)
    probes = ProbeMaker(case.layout, b"mark").conversation(case.request, flow, ["ping"])
    (failure,) = case.judge(Evidence(case.request, probes, {0: case.sightings(probes[0], FORWARD)})).failures
    assert failure.startswith("host 'r.egress' did not answer the ping")


def test_only_a_broken_transfer_excuses_a_segment_that_was_never_seen():
    case = Case()
    case.probes = [replace(case.probes[0], check="bulk TCP", is_segment=True)]
    assert "never left" in case.failures("")
    assert case.judge(replace(case.evidence(""), broken_transfers=["it stalled"])).failures == ("it stalled",)


def test_the_observed_order_is_that_of_the_first_probe_that_failed():
    case = Case()
    case.probes.append(replace(case.probes[0], number=100))
    chain = case.judge(case.evidence(FORWARD, REPLY, FORWARD.replace(">fw.1:0 fw.1:1> ", "")))
    assert chain.forward.observed == ("ids.1",)


@pytest.mark.parametrize(
    ("keys", "story", "over"),
    [
        ({}, FORWARD, True),
        ({}, "h1> a-b >fw.1:0", False),
        ({"blocked_by": "fw"}, "h1> a-b", False),
        ({"blocked_by": "fw"}, "h1> a-b >fw.1:0", True),
    ],
)
def test_a_probe_is_awaited_until_it_is_delivered_or_reaches_the_instance_that_blocks_it(keys, story, over):
    case = Case(**keys)
    probe = case.probes[0]
    assert journey_is_over(case.layout, probe, case.sightings(probe, story)) == over
