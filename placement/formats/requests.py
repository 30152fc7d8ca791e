"""Requests checked against the network, the VNF types and each other."""

from chainsteer.files.document import Document, Place
from chainsteer.files.rates import Units
from chainsteer.limits import REQUESTS
from chainsteer.names import DeclaredNames, Names
from placement.formats.entries import RequestEntry
from placement.formats.warnings import warn_of_likely_typos
from placement.model.scenario import PROTOCOLS, Match, Request

_Groups = tuple[tuple[str, ...], ...]
_ALL_TRAFFIC = Match()


def read_requests(
    document: Document, place: Place, nodes: Names | None, vnfs: Names | None, units: Units
) -> tuple[Request, ...]:
    """Read the list of requests at a place. Names are not checked against `nodes` or `vnfs` that are None."""
    count = len(document.at(place))
    if count > REQUESTS.most:
        document.add(document.problem(place, f"{REQUESTS.refusal}, and there are {count:,}"))
        return ()
    reader = _RequestReader(document, nodes, vnfs, units)
    requests = tuple(request for index in range(count) if (request := reader.read((*place, index))))
    warn_of_likely_typos(document, reader.undeclared)
    return requests


class _RequestReader:
    def __init__(self, document: Document, nodes: Names | None, vnfs: Names | None, units: Units) -> None:
        self.units = units
        self.document = document
        self.nodes = nodes
        self.any_type = vnfs is None
        self.types = vnfs or Names()
        self.undeclared: dict[str, Place] = {}
        self.declared = DeclaredNames(document, "request")

    def read(self, place: Place) -> Request | None:
        entry = self.document.check(RequestEntry, place, self.units)
        if entry is None:
            self._check_names(place)
            return None
        self.declared.add(entry.name, place)
        chain = tuple(self._type(place, index, name) for index, name in enumerate(entry.chain))
        apart = self._groups(place, "apart", entry.apart, chain)
        together = self._groups(place, "together", entry.together, chain)
        if apart and together:
            self._check_agreement(place, apart, together, chain)
        if entry.http_get and entry.match and entry.match.protocol not in (None, PROTOCOLS["tcp"]):
            self.document.report((*place, "http_get"), "HTTP needs a match that allows tcp. Change one of the two")
        return Request(
            name=entry.name,
            ingress=self._node(place, "ingress", entry.ingress),
            egress=self._node(place, "egress", entry.egress),
            chain=chain,
            size=entry.size,
            max_delay_ms=entry.max_delay_ms,
            apart=apart,
            together=together,
            match=entry.match.resolved() if entry.match else _ALL_TRAFFIC,
            priority=entry.priority,
            symmetric=entry.symmetric,
            blocked_by=entry.blocked_by and self._in_chain((*place, "blocked_by"), entry.blocked_by, chain),
            split=entry.split,
            reject_cost=entry.reject_cost,
            standby=entry.standby,
            min_availability=entry.min_availability,
            fragments=entry.fragments,
            http_get=entry.http_get,
            arrival=entry.arrival,
            lifetime=entry.lifetime,
        )

    def _check_names(self, place: Place) -> None:
        """Check the names in a request that has other faults, so that one run reports all the problems."""
        for key in ("name", "ingress", "egress"):
            name = self.document.at((*place, key))
            if not isinstance(name, str) or not name.strip():
                continue
            if key == "name":
                self.declared.add(name, place)
            else:
                self._node(place, key, name)

    def _node(self, place: Place, key: str, name: str) -> str:
        known = self.nodes.find(name) if self.nodes else name
        if self.nodes and known is None:
            self.document.report((*place, key), self.nodes.unknown("node", name), about=place)
        return known or name

    def _type(self, place: Place, index: int, name: str) -> str:
        known = self.types.find(name)
        if known is None and self.any_type:
            self.types.add(name)
            self.undeclared[name] = (*place, "chain", index)
        elif known is None:
            self.document.report((*place, "chain", index), self.types.unknown("VNF type", name), about=place)
        return known or name

    def _in_chain(self, place: Place, name: str, chain: tuple[str, ...]) -> str:
        known = self.types.find(name) or name
        if known not in chain:
            self.document.report(place, f"the chain has {Names(chain).unknown('VNF type', name)}")
        return known

    def _groups(self, place: Place, key: str, groups: _Groups, chain: tuple[str, ...]) -> _Groups:
        if not groups:
            return ()
        if len(groups) > 1 and all(len(group) == 1 and chain.count(group[0]) == 1 for group in groups):
            self.document.warn(
                f"these `{key}` groups have one stage each, and so no effect. Write [[a, b]]", (*place, key)
            )
        if not all(groups):
            self.document.report((*place, key), "a group is empty. Name its VNF types or remove it")
        return tuple(tuple(self._in_chain((*place, key), name, chain) for name in group) for group in groups)

    def _check_agreement(self, place: Place, apart: _Groups, together: _Groups, chain: tuple[str, ...]) -> None:
        for group in together:
            for other in apart:
                both = [name for name in chain if name in group and name in other]
                if len(both) > 1:
                    cause = f"{both[0]!r} and {both[1]!r} cannot be both apart and together. Remove one of the groups"
                    self.document.report((*place, "together"), cause, about=place)
                    return
