"""The scenarios of a comparison: files or the paper's generator, with a parameter swept and others set."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chainsteer.errors import InputError, suggestion
from chainsteer.files.document import Document
from chainsteer.files.scalars import number
from placement.experiments.comparison.fingerprints import scenario_fingerprint
from placement.formats import scenario_from_dict
from placement.formats.scenarios import read_scenario
from placement.model.scenario import Scenario
from topologies.scenario_file import open_scenario
from topologies.sources.generate import paper_scenario

GENERATED = "generated"
"""The name of the source when no scenario is given."""
_SEED = "seed"
"""As a value in `--set`, it stands for each run's seed."""
_GENERATOR: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "nodes": ("10", number(1, whole=True)),
    "requests": ("10", number(whole=True)),
    "pop_type": ("A", str.upper),
    "degree": ("3", number()),
    "opening_cost": ("2500", number()),
}
"""The flags of `topologies generate`, each with its default and its reader."""


@dataclass(frozen=True)
class Case:
    """One scenario for one seed. `parameter` and `value` are empty without a sweep."""

    source: str
    parameter: str
    value: str
    seed: int
    scenario: Scenario
    fingerprint: str


def make_cases(sources: Sequence[str], seeds: int, sweep: str | None, settings: Sequence[str]) -> Iterator[Case]:
    """Read or generate every scenario. `sweep` is `KEY=A,B,C`, and each of `settings` is `KEY=VALUE`."""
    fixed = dict(_assignment("--set", setting) for setting in settings)
    parameter, values = ("", [""])
    if sweep is not None:
        parameter, listed = _assignment("--sweep", sweep)
        values = list(dict.fromkeys(value.strip() for value in listed.split(",")))
        if parameter in fixed or not all(values):
            raise InputError(f"--sweep {sweep}: " + ("--set has the same key" if all(values) else "a value is empty"))
    for source in dict.fromkeys(sources) or [None]:
        document = None if source is None else open_scenario(source)
        for value in values:
            given = fixed | ({parameter: value} if parameter else {})
            for seed in range(seeds):
                if seed == 0 or document is None or _SEED in given.values():
                    seeded = {key: str(seed) if text == _SEED else text for key, text in given.items()}
                    scenario = _generated(seeded, seed) if document is None else _varied(document, seeded)
                    fingerprint = scenario_fingerprint(scenario)
                yield Case(source or GENERATED, parameter, value, seed, scenario, fingerprint)


def _assignment(flag: str, text: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        example = "nodes=10,20,50" if flag == "--sweep" else "requests=40"
        raise InputError(f"{flag} {text}: expected a key and a value, such as {example}")
    return key, value


def _generated(given: Mapping[str, str], seed: int) -> Scenario:
    arguments = {key: read(default) for key, (default, read) in _GENERATOR.items()}
    for written, value in given.items():
        key = written.replace("-", "_")
        if key not in _GENERATOR:
            known = suggestion(key, _GENERATOR) or f" It has {', '.join(_GENERATOR)}"
            raise InputError(f"the generator has no parameter {written!r}.{known}")
        try:
            arguments[key] = _GENERATOR[key][1](value)
        except ValueError as error:
            raise InputError(f"{written}: {error}") from None
    return scenario_from_dict(paper_scenario(seed=seed, **arguments))


def _varied(document: Document, given: Mapping[str, str]) -> Scenario:
    """The scenario in a file, with values at dotted keys such as `pop.opening_cost`. Its reader judges them."""
    data = copy.copy(document.data)
    for key, value in given.items():
        *steps, last = key.split(".")
        place = data
        for step in steps:
            if isinstance(place, dict):  # copied on the way, since YAML's anchors may share a mapping
                place[step] = copy.copy(place.get(step)) or {}
                place = place[step]
        if not isinstance(place, dict) or not steps:
            raise InputError(
                f"{document.file}: cannot set {key!r}. In a scenario, give the path to a key, such as pop.opening_cost "
                f"or requests.random.count. Without a scenario, the generator has {', '.join(_GENERATOR)}"
            )
        place[last] = value
    try:
        return read_scenario(
            Document(data, document.file, document.line, document.notes), Path(document.file or "").parent
        )
    except InputError as error:
        if not given:
            raise
        changes = ", ".join(f"{key}={value}" for key, value in given.items())
        raise InputError(*error.problems, f"this is with {changes}") from None
