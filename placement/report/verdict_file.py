"""Reading a verdict's JSON, and checking that it belongs to a given plan.

A file passes only if its `passed` keys say so and its observations agree.
"""

import os
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from chainsteer.files.document import Document, Place, read_document
from chainsteer.files.fields import NULLABLE, Amount, Entry, Flag, Name
from placement.formats.scenarios import require_format
from placement.model.plan import Chain, Plan
from placement.model.scenario import Request
from placement.report.verdict import ChainVerdict, DrillResult, Passage, Verdict

_NO_REASON = "the verdict reports a failure, and gives no reason"
_OTHER_PLAN = "This verdict is of another plan: run `python -m emulation run PLAN --verdict FILE` on this one"


class _PassageEntry(Entry):
    model_config = ConfigDict(extra="ignore")  # another program that writes verdicts may add keys of its own

    expected: tuple[Name, ...]
    observed: tuple[Name, ...]
    expected_path: Annotated[tuple[Name, ...] | None, NULLABLE] = None
    observed_path: Annotated[tuple[Name, ...] | None, NULLABLE] = None

    def passage(self) -> Passage:
        return Passage(self.expected, self.observed, self.expected_path, self.observed_path)


class _ChainVerdictEntry(_PassageEntry):
    request: Name
    passed: Flag
    reply: Annotated[_PassageEntry | None, NULLABLE] = None
    blocked_at: Annotated[Name | None, NULLABLE] = None
    checks: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()
    rtt_ms: Annotated[Amount | None, NULLABLE] = None
    throughput_mbps: Annotated[Amount | None, NULLABLE] = None
    parts: tuple[_PassageEntry, ...] = ()

    def chain_verdict(self) -> ChainVerdict:
        reply = None if self.reply is None else self.reply.passage()
        figures = self.rtt_ms, self.throughput_mbps
        chain = ChainVerdict(self.request, self.passage(), reply, self.blocked_at, self.checks, self.failures, *figures)
        chain = replace(chain, parts=tuple(part.passage() for part in self.parts))
        return replace(chain, failures=(_NO_REASON,)) if chain.passed and not self.passed else chain


class _DrillEntry(Entry):
    model_config = ConfigDict(extra="ignore")

    fault: Literal["pop", "link"]
    nodes: tuple[Name, ...] = Field(min_length=1, max_length=2)
    request: Name
    affected: Flag
    promised: Flag
    gap_ms: Annotated[Amount | None, NULLABLE]
    failures: tuple[str, ...] = ()
    passed: Flag

    def result(self) -> DrillResult:
        result = DrillResult(
            self.fault, self.nodes, self.request, self.affected, self.promised, self.gap_ms, self.failures
        )
        return replace(result, failures=(_NO_REASON,)) if result.passed and not self.passed else result


class _VerdictEntry(Entry):
    model_config = ConfigDict(extra="ignore")

    passed: Flag
    chains: list[_ChainVerdictEntry]
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    framework: Annotated[str | None, NULLABLE] = None
    datapath: Annotated[str | None, NULLABLE] = None
    delays_emulated: Flag = False
    drill: tuple[_DrillEntry, ...] = ()

    def verdict(self) -> Verdict:
        chains = tuple(entry.chain_verdict() for entry in self.chains)
        verdict = Verdict(chains, self.problems, self.notes, self.framework, self.datapath, self.delays_emulated)
        verdict = replace(verdict, drill=tuple(entry.result() for entry in self.drill))
        return replace(verdict, problems=(_NO_REASON,)) if verdict.passed and not self.passed else verdict


def load_verdict(path: str | os.PathLike[str], plan: Plan) -> dict[str, Any]:
    """Read a verdict of this plan. Raises InputError, with lines, for anything else."""
    document = read_document(path)
    checked_verdict(document, plan)
    return dict(document.data)


def checked_verdict(document: Document, plan: Plan) -> Verdict:
    """The verdict in a document, which must be of this plan."""
    if isinstance(document.data, dict) and "scenario" in document.data and "passed" not in document.data:
        document.stop((), "this is a plan, not a verdict. `python -m emulation run PLAN --verdict FILE` writes one")
    require_format(document, (), "a verdict, as `python -m emulation run --verdict FILE` writes it", newest=1)
    entry = document.validate(_VerdictEntry)
    verdict = entry.verdict()
    untested = dict.fromkeys(plan.chains_of)
    for number, chain in enumerate(verdict.chains):
        place: Place = ("chains", number)
        if cause := _mismatch(chain, plan):
            document.stop(place, f"{cause}. {_OTHER_PLAN}")
        if chain.request not in untested:
            document.stop(place, f"request {chain.request!r} is listed twice. Remove one")
        del untested[chain.request]
    for number, result in enumerate(verdict.drill):
        if result.request not in plan.chains_of or not plan.scenario.network.node.keys() >= set(result.nodes):
            document.stop(("drill", number), f"the plan has no such request or node. {_OTHER_PLAN}")
    ended_early = not entry.passed and (entry.problems or not entry.chains)
    if untested and not ended_early:
        document.stop(("chains",), f"there is no entry for the plan's request {next(iter(untested))!r}. {_OTHER_PLAN}")
    return verdict


def _mismatch(chain: ChainVerdict, plan: Plan) -> str | None:
    """Why a request's entry cannot be about this plan, or `None` if it can."""
    if chain.request not in plan.chains_of:
        return f"the plan has no request {chain.request!r}"
    request = plan.scenario.request[chain.request]
    for forward in (chain.forward, *chain.parts):
        causes = [_other_expectation(forward, request, planned) for planned in plan.chains_of[chain.request]]
        if all(causes):
            return causes[0]
    for passage in filter(None, (chain.forward, chain.reply, *chain.parts)):
        for node in passage.observed_path or ():
            if node not in plan.scenario.network.node:
                return f"the plan has no node {node!r}"
    return None


def _other_expectation(forward: Passage, request: Request, planned: Chain) -> str | None:
    """How the expected instances or path differ from a planned chain. They may end where a request is blocked."""
    instances, path = planned.instances, planned.path
    if request.blocked_by is not None and forward.expected != instances:
        instances = instances[: request.chain.index(request.blocked_by) + 1]
    if forward.expected != instances:
        return f"it expects {list(forward.expected)}, but the plan has {list(instances)}"
    if forward.expected_path is not None:
        if request.blocked_by is not None:
            path = path[: len(forward.expected_path)]
        if forward.expected_path != path:
            return f"it expects the path {list(forward.expected_path)}, but the plan has {list(planned.path)}"
    return None
