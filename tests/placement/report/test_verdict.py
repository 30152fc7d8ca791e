"""A verdict is shown only beside the plan that it judged, and never as better than its own evidence."""

import json
from dataclasses import replace

import pytest

from chainsteer.files.document import Document
from placement import InputError
from placement.report.verdict import ChainVerdict, DrillResult, Passage, Verdict
from placement.report.verdict_file import checked_verdict, load_verdict
from tests.placement.report.samples import routed, square, verdict_on

PLAN = square()


def checked(data, plan=PLAN):
    return checked_verdict(Document(data), plan)


def test_what_the_lab_writes_is_understood():
    def chain_verdict(chain):
        there = Passage(chain.instances, chain.instances, chain.path, chain.path)
        direct = Passage((), (), None, chain.path[::-1])
        return ChainVerdict(chain.request, there, direct, None, ("ping",), (), 1.5, None)

    first, *rest = map(chain_verdict, PLAN.chains)
    assert checked(Verdict((first, *rest)).to_dict()).headline == "4 of 4 chains passed"
    verdict = checked(Verdict((replace(first, failures=("lost",)), *rest)).to_dict())
    assert (verdict.headline, verdict.chains[0].failures, verdict.checks) == (
        "1 of 4 chains failed",
        ("lost",),
        ["ping"],
    )
    assert checked(Verdict(problems=("no start",)).to_dict()).headline == "the run failed"


def test_every_field_survives_writing_and_reading():
    chain = PLAN.chains[0]
    forward = Passage(chain.instances, (), chain.path, chain.path[:1])
    seen = ChainVerdict(chain.request, forward, Passage((), ("x",), None, ()), "x", ("ping",), ("lost",), 1.5, 0.04)
    drill = DrillResult("link", chain.path[:2], chain.request, True, False, 12.5, ("skipped",))
    verdict = Verdict((replace(seen, parts=(forward,)),), ("a problem",), ("a note",), "Ryu", "kernel", True, (drill,))
    assert checked(json.loads(json.dumps(verdict.to_dict()))) == verdict


def test_a_failure_without_a_reason_is_still_a_failure():
    assert checked(verdict_on(PLAN, web={}) | {"passed": True}).headline == "1 of 4 chains failed"
    assert checked(verdict_on(PLAN) | {"passed": False}).headline == "the run failed"


@pytest.mark.parametrize(
    ("entry", "headline"),
    [
        ({}, "4 of 4 chains passed"),
        ({"gap_ms": None, "promised": False}, "4 of 4 chains passed"),
        ({"gap_ms": None}, "the drill failed"),
        ({"passed": False}, "the drill failed"),
    ],
)
def test_a_drill_passes_only_if_its_promises_were_kept(entry, headline):
    kept = {"fault": "pop", "nodes": ["b"], "request": "web", "affected": True, "promised": True, "gap_ms": 90}
    data = verdict_on(PLAN) | {"drill": [kept | {"passed": True} | entry]}
    assert checked(data).headline == headline
    data["drill"][0]["nodes"] = ["z"]
    with pytest.raises(InputError, match="another plan"):
        checked(data)


def test_the_four_keys_of_the_contract_are_enough_and_others_are_ignored():
    keys = ("request", "passed", "expected", "observed")
    chains = [{"mine": 1, **{key: chain[key] for key in keys}} for chain in verdict_on(PLAN)["chains"]]
    assert not checked({"passed": True, "chains": chains, "mine": 2}).failed


@pytest.mark.parametrize(
    "evidence",
    [
        {"observed": []},
        {"observed_path": ["a", "d", "c"]},
        {"failures": ["two copies"]},
        {"reply": {"expected": ["ids.1@c"], "observed": []}},
    ],
)
def test_a_claim_to_have_passed_does_not_outweigh_the_evidence(evidence):
    data = verdict_on(PLAN, web={"passed": True, **evidence}) | {"passed": True}
    assert checked(data).headline == "1 of 4 chains failed"


def test_a_request_that_is_meant_to_be_blocked_is_expected_only_that_far():
    plan = routed([({"name": "telnet", "chain": ["fw", "ids"], "blocked_by": "fw"}, ["ab", "bc", "c"])])
    data = verdict_on(plan)
    data["chains"][0].update(expected=["fw.1@b"], observed=["fw.1@b"], expected_path=[*"ab"], observed_path=[*"ab"])
    assert not checked(data, plan).failed


GOOD = verdict_on(PLAN)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (verdict_on(PLAN, web={"request": "mail"}), "no request 'mail'. This verdict is of another plan"),
        (verdict_on(PLAN, web={"expected": ["fw.2@b"]}), "it expects ['fw.2@b'], but the plan has"),
        (verdict_on(PLAN, web={"expected_path": [*"adc"]}), "it expects the path"),
        (verdict_on(PLAN, web={"observed_path": ["z"]}), "no node 'z'"),
        (verdict_on(PLAN, web={"passed": "maybe"}), "expected true or false"),
        (verdict_on(PLAN, web={"rtt_ms": -1}), "rtt_ms"),
        (GOOD | {"chains": GOOD["chains"][1:]}, "there is no entry for the plan's request 'web'"),
        (GOOD | {"chains": GOOD["chains"] * 2}, "listed twice"),
        (GOOD | {"version": 2}, "version"),
        (PLAN.to_dict(), "this is a plan, not a verdict"),
        ([GOOD], "expected a verdict"),
    ],
)
def test_a_bad_verdict_is_refused_with_its_file_line_and_cause(tmp_path, data, cause):
    path = tmp_path / "verdict.json"
    path.write_text(json.dumps(data, indent=1))
    with pytest.raises(InputError) as caught:
        load_verdict(path, PLAN)
    (problem,) = caught.value.problems
    assert (problem.file, problem.line is not None) == (str(path), True)
    assert cause in problem.message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_verdict_that_passed_through_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "verdict.json").write_text(json.dumps(GOOD, indent=1), encoding=encoding, newline="\r\n")
    assert checked(load_verdict(tmp_path / "verdict.json", PLAN)) == checked(GOOD)
