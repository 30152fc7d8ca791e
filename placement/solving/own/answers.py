"""Reading what an own solver returns. Only its form is checked here: the checker applies the model's rules."""

import reprlib
from collections.abc import Hashable, Iterable, Mapping, Set
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

from chainsteer.errors import MOST_PROBLEMS, InputError, suggestion
from chainsteer.wording import counted, listed
from placement.model.plan import Chain, Plan, Segment
from placement.model.scenario import Request, Scenario
from placement.solvers.interface import InstanceKey, Route, Routes, Solution
from placement.solving.own.draft import Draft, node_name
from topologies.network import Node

_KEYS = ("nodes", "instances", "segments", "size", "standby")


@dataclass(frozen=True)
class InstanceLabel:
    """The solver's own name for a new instance. It tells apart the instances of one type at one node."""

    name: Hashable


@dataclass
class Choice:
    """One chain as the solver gave it. What is `None` is still to be filled in."""

    nodes: list[str]
    instances: list[InstanceKey | InstanceLabel | None]
    segments: tuple[Segment, ...] | None = None
    size: int | None = None
    standby: "Choice | None" = None

    @property
    def with_standby(self) -> tuple["Choice", ...]:
        """This chain, and then its standby if it has one."""
        return (self,) if self.standby is None else (self, self.standby)


def read_answers(scenario: Scenario, solver: str, returned: Any, pinned: Routes) -> dict[str, list[Choice]]:
    """The chains of each request that is not pinned: none for a rejected one. Raises InputError for every fault."""
    answers = _as_mapping(scenario, returned, pinned)
    if answers is None:
        raise InputError(
            f"solver {solver!r} returned {reprlib.repr(returned)}. It must return a dict that gives each request's "
            "name the nodes of its stages, such as {'web': ['paris', 'lyon']}"
        )
    answers = {key.name if isinstance(key, Request) else str(key): answer for key, answer in answers.items()}
    faults = [
        f"there is no request named {name!r}.{suggestion(name, scenario.request)}"
        for name in [name for name in answers if name not in scenario.request][:3]
    ]
    free = [request for request in scenario.requests if request.name not in pinned]
    if missing := [request.name for request in free if request.name not in answers]:
        faults.append(f"gave no answer for {listed(missing)}. Give the nodes of the stages, or None to reject")
    reader, chains = _Reader(scenario), {}
    for request in free:
        try:
            chains[request.name] = reader.parts(request, answers.get(request.name))
        except InputError as error:
            faults.append(f"request {request.name!r}: {error}")
            if len(faults) >= MOST_PROBLEMS:
                break
    if faults:
        raise InputError(*(f"solver {solver!r}: {fault}" for fault in faults))
    return chains


def _as_mapping(scenario: Scenario, returned: Any, pinned: Routes) -> Mapping[Any, Any] | None:
    """A plan or a solution gives only its routes. Whatever bound it claims is left behind."""
    if isinstance(returned, Plan):
        # It was made without the pinned requests' instances, so beside those its stages are packed anew.
        chains = {name: [_plain(chain, not pinned) for chain in parts] for name, parts in returned.chains_of.items()}
        return dict.fromkeys(returned.rejected) | chains
    if isinstance(returned, Draft):
        return dict.fromkeys(scenario.request) | returned.routes
    if isinstance(returned, Solution):
        return {name: routes or None for name, routes in returned.routes.items()}
    return returned if isinstance(returned, Mapping) else None


def _plain(chain: Chain, with_instances: bool) -> dict[str, Any]:
    return {
        "instances": chain.instances if with_instances else None,
        "segments": chain.segments,
        "size": chain.size,
        "standby": _plain(chain.standby, with_instances) if chain.standby else None,
    }


class _Reader:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._existing = {instance.id: key for key, instance in scenario.instance_at.items()}

    def parts(self, request: Request, answer: Any) -> list[Choice]:
        if answer is None:
            return []
        if isinstance(answer, Mapping | Route):
            return [self._choice(request, answer)]
        items = _items(answer, "a list with a node for each stage")
        if items and all(isinstance(item, Mapping | Route) for item in items):
            return [self._choice(request, item) for item in items]
        return [self._choice(request, items)]

    def _choice(self, request: Request, answer: Any, is_standby: bool = False) -> Choice:
        if isinstance(answer, Route):
            answer = {key: getattr(answer, key) for key in _KEYS if key != "nodes"}
        given = answer if isinstance(answer, Mapping) else {"nodes": answer}
        for key in given:
            if key not in _KEYS:
                raise InputError(f"unknown key {key!r}.{suggestion(str(key), _KEYS) or f' There are {listed(_KEYS)}'}")
        nodes, instances, segments, size, standby = (given.get(key) for key in _KEYS)
        stages = len(request.chain)
        keys: list[InstanceKey | InstanceLabel | None] = [None] * stages
        if instances is not None:
            keys = [self._instance(each) for each in _counted(instances, "instance", stages, request)]
        if segments is not None:
            segments = tuple(map(self._segment, _counted(segments, "segment", stages + 1, request)))
        if nodes is not None:
            nodes = [node_name(self._scenario, each) for each in _counted(nodes, "node", stages, request)]
        if standby is not None and is_standby:
            raise InputError("a standby cannot have a standby of its own")
        standby = None if standby is None else self._choice(request, standby, is_standby=True)
        return Choice(_nodes(nodes, keys, segments), keys, segments, _size(size), standby)

    def _instance(self, given: Any) -> InstanceKey | InstanceLabel | None:
        if isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[1], Integral):
            return node_name(self._scenario, given[0]), int(given[1])
        if not isinstance(given, Hashable):
            raise InputError(f"expected a name or a number for an instance, found {reprlib.repr(given)}")
        return None if given is None else self._existing.get(str(given), InstanceLabel(given))

    def _segment(self, given: Any) -> Segment:
        segment = tuple(node_name(self._scenario, each) for each in _items(given, "a list of nodes for a segment"))
        if not segment:
            raise InputError("a segment is empty. Between two stages on one node, it is a list of that node")
        for start, end in pairwise(segment):
            if (start, end) not in self._scenario.network.link:
                raise InputError(f"a segment goes from {start!r} to {end!r}, which no link joins")
        return segment


def _nodes(
    nodes: list[str] | None, keys: list[InstanceKey | InstanceLabel | None], segments: tuple[Segment, ...] | None
) -> list[str]:
    """Each stage's node: as given, or else where its instance runs, or else where its segment ends."""
    found = []
    for position, key in enumerate(keys):
        host = key[0] if isinstance(key, tuple) else None
        node = nodes[position] if nodes else host or (segments[position][-1] if segments else None)
        if node is None:
            raise InputError(f"stage {position + 1} has no node. Give 'nodes' or 'segments'")
        if host not in (None, node):
            raise InputError(f"stage {position + 1} is put on {node!r}, but its instance runs on {host!r}")
        found.append(node)
    return found


def _size(given: Any) -> int | None:
    if given is not None and not (isinstance(given, Real) and float(given) >= 1 and float(given).is_integer()):
        raise InputError(f"a size must be a whole number of units above 0, not {reprlib.repr(given)}")
    return None if given is None else int(float(given))


def _counted(given: Any, thing: str, count: int, request: Request) -> list[Any]:
    items = _items(given, f"a list of {thing}s")
    if len(items) != count:
        raise InputError(f"got {counted(len(items), thing)}, but the chain {list(request.chain)} needs {count}")
    return items


def _items(given: Any, expected: str) -> list[Any]:
    if isinstance(given, str | bytes | Set | Mapping | Node) or not isinstance(given, Iterable):
        raise InputError(f"expected {expected}, found {reprlib.repr(given)}")
    return list(given)
