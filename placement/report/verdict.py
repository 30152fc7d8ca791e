"""The lab's verdict: reading it, and making sure that it is of this plan."""

import os
from typing import Annotated, Any

from pydantic import ConfigDict

from chainsteer.files.document import Document, Place, read_document
from chainsteer.files.fields import NULLABLE, Amount, Entry, Flag, Name
from placement.formats.scenarios import require_format
from placement.model.plan import Plan

_OTHER_PLAN = "This verdict is of another plan: run `python -m emulation run PLAN --verdict FILE` on this one"


class _Open(Entry):
    """A verdict's writer may add keys of its own."""

    model_config = ConfigDict(extra="ignore")


class Passage(_Open):
    """The instances and nodes that one direction should have passed, and those that it did."""

    expected: list[Name]
    observed: list[Name]
    expected_path: Annotated[list[Name] | None, NULLABLE] = None
    observed_path: Annotated[list[Name] | None, NULLABLE] = None

    @property
    def strays(self) -> bool:
        """Whether both paths are known, and differ."""
        return None not in (self.expected_path, self.observed_path) and self.expected_path != self.observed_path

    @property
    def differs(self) -> bool:
        """Whether anything but the plan was seen."""
        return self.expected != self.observed or self.strays


class ChainVerdict(Passage):
    """What was seen of one request. `blocked_at` is the instance that is meant to drop it, if any."""

    request: Name
    passed: Flag
    reply: Annotated[Passage | None, NULLABLE] = None
    blocked_at: Annotated[Name | None, NULLABLE] = None
    checks: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()
    rtt_ms: Annotated[Amount | None, NULLABLE] = None
    throughput_mbps: Annotated[Amount | None, NULLABLE] = None

    @property
    def failed(self) -> bool:
        """Whether the verdict says so, or shows it."""
        return not self.passed or bool(self.failures) or self.differs or (self.reply is not None and self.reply.differs)


class Verdict(_Open):
    """What the lab found. `problems` are faults of the whole run, which may leave it without chains."""

    passed: Flag
    chains: list[ChainVerdict]
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    framework: Annotated[str | None, NULLABLE] = None
    datapath: Annotated[str | None, NULLABLE] = None

    @property
    def failed(self) -> bool:
        """Whether the run or any chain failed."""
        return not self.passed or bool(self.problems) or any(chain.failed for chain in self.chains)

    @property
    def checks(self) -> list[str]:
        """The kinds of check that any chain was put to."""
        return list(dict.fromkeys(check for chain in self.chains for check in chain.checks))

    @property
    def headline(self) -> str:
        """The outcome in a few words."""
        failures, total = sum(chain.failed for chain in self.chains), len(self.chains)
        chains = "chain" if total == 1 else "chains"
        if failures:
            return f"{failures:,} of {total:,} {chains} failed"
        return "the run failed" if self.failed else f"{total:,} of {total:,} {chains} passed"


def load_verdict(path: str | os.PathLike[str], plan: Plan) -> dict[str, Any]:
    """Read a verdict of this plan. Raises InputError, with lines, for anything else."""
    document = read_document(path)
    checked_verdict(document, plan)
    return dict(document.data)


def checked_verdict(document: Document, plan: Plan) -> Verdict:
    """The verdict in a document, which must be of this plan."""
    if isinstance(document.data, dict) and "scenario" in document.data and "passed" not in document.data:
        document.stop((), "this is a plan, not a verdict. `python -m emulation run PLAN --verdict FILE` writes one")
    require_format(document, (), "a verdict, as `python -m emulation run --verdict FILE` writes it")
    verdict = document.validate(Verdict)
    untested = dict.fromkeys(plan.chain)
    for number, chain in enumerate(verdict.chains):
        place: Place = ("chains", number)
        if cause := _mismatch(chain, plan):
            document.stop(place, f"{cause}. {_OTHER_PLAN}")
        if chain.request not in untested:
            document.stop(place, f"request {chain.request!r} is listed twice. Remove one")
        del untested[chain.request]
    ended_early = not verdict.passed and (verdict.problems or not verdict.chains)
    if untested and not ended_early:
        document.stop(("chains",), f"nothing is said of the plan's request {next(iter(untested))!r}. {_OTHER_PLAN}")
    return verdict


def _mismatch(chain: ChainVerdict, plan: Plan) -> str | None:
    planned = plan.chain.get(chain.request)
    if planned is None:
        return f"the plan has no request {chain.request!r}"
    request = plan.scenario.request[chain.request]
    instances, path = list(planned.instances), list(planned.path)
    if request.blocked_by is not None and chain.expected != instances:
        del instances[request.chain.index(request.blocked_by) + 1 :]
    if chain.expected != instances:
        return f"it expects {chain.expected}, but the plan has {instances}"
    if chain.expected_path is not None:
        if request.blocked_by is not None:
            del path[len(chain.expected_path) :]
        if chain.expected_path != path:
            return f"it expects the path {chain.expected_path}, but the plan has {list(planned.path)}"
    for passage in filter(None, (chain, chain.reply)):
        for node in passage.observed_path or ():
            if node not in plan.scenario.network.node:
                return f"the plan has no node {node!r}"
    return None
