"""A YAML or JSON file under validation: its data, and the problems found so far, each with its line."""

import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn, TypeVar

from pydantic import BaseModel, ValidationError

from chainsteer.errors import MOST_PROBLEMS, InputError, Problem
from chainsteer.files.explain import explain, subject
from chainsteer.files.text import Text, read_text
from chainsteer.files.tree import Place, Tree, json_tree, yaml_tree
from chainsteer.garbage import paused_gc
from chainsteer.limits import Limit

__all__ = ["Document", "Place", "parse_document", "read_document"]

Model = TypeVar("Model", bound=BaseModel)

_JSON_HINTS = {
    r",\s*[\]}]": "Remove the comma after the last item",
    r"//|/\*|#": "JSON has no comments",
    r"['\u201c\u201d]": "Use straight double quotes",
}


class Document:
    """Plain `data` from `file`. `check` and `report` gather problems, and `finish` raises them all together."""

    def __init__(
        self,
        data: Any,
        file: str | None = None,
        line: Callable[[Place], int | None] = lambda place: None,
        notes: Iterable[str] = (),
    ) -> None:
        self.data = data
        self.file = file
        self.line = line
        self.notes = list(notes)
        self.problems: list[Problem] = []

    def at(self, place: Place) -> Any:
        """The value at a place, or None if there is none."""
        value = self.data
        for step in place:
            if isinstance(value, dict):
                value = value.get(step)
            elif isinstance(value, list | tuple) and isinstance(step, int) and step < len(value):
                value = value[step]
            else:
                return None
        return value

    def problem(self, place: Place, message: str) -> Problem:
        """A problem with the value at a place. The message is used as it is."""
        return Problem(message, self.file, self.line(place))

    def report(self, place: Place, cause: str, *, about: Place | None = None) -> None:
        """Record a problem at `place`, after the name of the value there or of the one at `about`."""
        name = subject(self.data, place if about is None else about)
        self.add(self.problem(place, f"{name}: {cause}" if name else cause))

    def stop(self, place: Place, cause: str) -> NoReturn:
        """Report a problem that leaves nothing to go on with, and raise it with those before."""
        self.report(place, cause)
        raise self._error()

    def add(self, *problems: Problem) -> None:
        """Record problems, and give up when there are more than anyone would read."""
        self.problems += problems
        if len(self.problems) >= MOST_PROBLEMS:
            self.finish()

    def adopt(self, place: Place, error: InputError) -> None:
        """Record the problems of what a place refers to. Those without a line of their own get that of the place."""
        for problem in error.problems:
            if problem.line is None:
                self.report(place, str(problem))
            else:
                self.add(problem)

    def warn(self, message: str, place: Place | None = None) -> None:
        """Note something doubtful that does not stop the reading."""
        self.notes.append(str(Problem(f"warning: {message}", self.file, None if place is None else self.line(place))))

    def also(self, place: Place) -> str:
        """The words that point from a repeat to its first place."""
        line = self.line(place)
        return "" if line is None else f": it is also on line {line}"

    def check(self, model: type[Model], place: Place = (), context: object = None) -> Model | None:
        """Validate the value at a place, and record its problems. The model's validators are given `context`.

        A value whose only fault is unknown keys is still returned, so that what depends on it is checked as well.
        """
        value = self.at(place)
        try:
            return model.model_validate(value, context=context)
        except ValidationError as error:
            faults = error.errors(include_url=False)
        for where, about, cause in explain(model, faults):
            self.report((*place, *where), cause, about=(*place, *about))
        if any(fault["type"] != "extra_forbidden" for fault in faults):
            return None
        try:
            return model.model_validate(value, extra="ignore", context=context)
        except ValidationError:  # most likely the misspelt key was a required one
            return None

    def validate(self, model: type[Model]) -> Model:
        """Validate the whole document, and raise every problem found so far."""
        checked = self.check(model)
        self.finish()
        assert checked is not None
        return checked

    def finish(self) -> None:
        """Raise the problems, if there are any, in the order of their lines."""
        if self.problems:
            raise self._error()

    def _error(self) -> InputError:
        problems = dict.fromkeys(self.problems)
        return InputError(*sorted(problems, key=lambda p: (p.file != self.file, p.file or "", p.line or 0)))


def read_document(path: str | os.PathLike[str]) -> Document:
    """Read a YAML or JSON file. Numbers stay text, and so does every other scalar of YAML but an empty one."""
    return parse_document(read_text(path))


def parse_document(text: Text, limits: Mapping[Place, Limit] | None = None) -> Document:
    """Parse YAML or JSON. A list that outgrows the one of `limits` for its place is refused as early as can be."""
    with paused_gc():
        document = _json_document(text, limits or {}) if re.match(r"\s*[{\[/]", text.content) else None
        if document is None:
            tree = yaml_tree(text, limits or {})
            document = Document(tree.data, text.file, tree.line, text.notes)
            document.add(*tree.repeats)
    if document.data is None:
        raise text.error("the file is empty")
    return document


def _json_document(text: Text, limits: Mapping[Place, Limit]) -> Document | None:
    """Parse JSON at full speed, and look for lines only when one is asked for. None means that it may be YAML."""
    repeated = False
    trees: list[Tree] = []

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal repeated
        found = dict(pairs)
        if len(found) < len(pairs):
            repeated = True
        return found

    def tree() -> Tree:
        if not trees:
            with paused_gc():
                trees.append(json_tree(text, limits))
        return trees[0]

    try:
        data = json.loads(text.content, object_pairs_hook=mapping, parse_int=str, parse_float=str, parse_constant=str)
    except RecursionError:
        tree()  # raises, with the line at which the nesting passes the limit
        raise
    except json.JSONDecodeError as error:
        if not text.file.lower().endswith(".json"):
            return None
        raise text.error(f"not valid JSON: {_json_fault(error)}", error.lineno) from None
    document = Document(data, text.file, lambda place: tree().line(place), text.notes)
    for place, limit in limits.items():
        if isinstance(items := document.at(place), list) and len(items) > limit.most_parsed:
            key = re.search(rf'"{place[-1]}"\s*:', text.content)  # a whole tree of lines would take seconds
            raise text.error(limit.refusal, text.line_at(key.start() if key else 0))
    if repeated:
        document.add(*tree().repeats)
    return document


def _json_fault(error: json.JSONDecodeError) -> str:
    if error.pos >= len(error.doc.rstrip()):
        return "it ends too soon"
    before, rest = error.doc[: error.pos].rstrip()[-1:], error.doc[error.pos :]
    hints = [hint for sign, hint in _JSON_HINTS.items() if re.match(sign, rest) or re.match(sign, before + rest[:1])]
    return ". ".join([f"{error.msg.removesuffix(' at')} (column {error.colno})", *hints[:1]])
