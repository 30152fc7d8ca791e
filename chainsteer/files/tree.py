"""YAML and JSON as plain data that remembers its lines, with every scalar left as text.

PyYAML's own composer recurses, so that deep nesting crashes the interpreter, and it keeps the last of two equal keys.
This builder works from the parser's events instead, and stops at the first one that passes a limit.
"""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import yaml

from chainsteer.errors import Problem
from chainsteer.files.text import Text
from chainsteer.limits import DEPTH, TOO_DEEP, Limit

Place = tuple[str | int, ...]
"""The keys and indices that lead from the top of a document to a value."""

EVERY = "*"
"""Stands for any index in the place of a limit."""

# Aliases may add this many values, and so many more for each that is written out.
_FREE_EXPANSION = 100_000
_EXPANSION_PER_VALUE = 50
_CHARACTERS_PER_VALUE = 64
_MERGE = object()
_NO_KEY = object()
_JSON_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[\[\]{}\n]|[^\s,:"\[\]{}]++')
_BRACKETS = {
    "{": lambda mark: yaml.MappingStartEvent(None, None, True, mark),
    "[": lambda mark: yaml.SequenceStartEvent(None, None, True, mark),
    "}": yaml.MappingEndEvent,
    "]": yaml.SequenceEndEvent,
}
_HINTS = {
    "cannot start any token": "Indent with spaces, not tabs, and put quotes around a name that starts with @, % or `",
    "tab character": "Indent with spaces, not tabs",
    "mapping values are not allowed": "Check the indentation, and put quotes around a name that holds ': '",
    "',' or": "Look for a missing comma or bracket, and put quotes around a name that holds one",
    "expected key": "Check the indentation",
    "expected '-'": "Check the indentation",
    "end of stream": "Look for a missing quote",
}


@dataclass
class Tree:
    """Parsed `data`. `lines` gives, by the id of a list or mapping, the line of each of its indices or keys."""

    data: Any = None
    lines: dict[int, Any] = field(default_factory=dict)
    repeats: list[Problem] = field(default_factory=list)

    def line(self, place: Place) -> int:
        """The line of a value or, if it is missing, of the nearest one that encloses it."""
        value, line = self.data, 1
        for step in place:
            try:
                value, line = value[step], self.lines[id(value)][step]
            except (LookupError, TypeError):
                break
        return line


@dataclass(slots=True)
class _OpenContainer:
    """A list or mapping whose end has not been read."""

    value: Any
    lines: Any
    line: int
    anchor: str | None = None
    size_before: int = 0
    limit: Limit | None = None
    height: int = 1
    key: Any = _NO_KEY
    key_line: int = 0
    merged: tuple[Any, ...] = ()


def yaml_tree(text: Text, limits: Mapping[Place, Limit]) -> Tree:
    """Parse YAML, refusing a list that outgrows the limit for its place."""
    try:
        parser: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(text.content)
        return _Builder(text, limits).build(iter(parser.get_event, None))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = min(mark.line + 1, text.line_at(len(text.content.rstrip()))) if mark else None
        if "nesting" in str(error.problem):  # newer versions of libyaml look ahead, and stop there themselves
            raise text.error(TOO_DEEP, line) from None
        message = f"not valid YAML: {error.problem}"
        if error.context_mark and error.context_mark.line + 1 != line:
            message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
        hints = [hint for cause, hint in _HINTS.items() if cause in message]
        near = text.content.split("\n", mark.line + 1)[max(0, mark.line - 1) : mark.line + 1] if mark else []
        if "\u00a0" in "".join(near):
            hints = ["There is a non-breaking space here or just above: replace it with a plain one"]
        elif near and re.search(r"[\s\[,]::|::(?:\s|$|[,}])", near[-1]):
            hints = ["Put quotes around an IPv6 address that starts or ends with '::'"]
        raise text.error(". ".join([message, *hints[:1]]), line) from None
    except (yaml.YAMLError, UnicodeError):
        found = yaml.reader.Reader.NON_PRINTABLE.search(text.content)
        cause = f"it holds the control character {found[0]!a}. Remove it" if found else "it holds a bad escape"
        raise text.error(f"not valid YAML: {cause}", text.line_at(found.start()) if found else None) from None


def json_tree(text: Text, limits: Mapping[Place, Limit]) -> Tree:
    """Find the lines and the repeated keys of JSON that is well formed as far as the nesting limit."""
    return _Builder(text, limits).build(_json_events(text.content))


def _json_events(content: str) -> Iterator[Any]:
    mark = yaml.Mark("", 0, 0, 0, None, 0)
    for found in _JSON_TOKEN.finditer(content):
        token = found[0]
        if token == "\n":
            mark.line += 1
        elif token in _BRACKETS:
            yield _BRACKETS[token](mark)  # type: ignore[operator]
        else:
            value = json.loads(token) if token[0] == '"' and "\\" in token else token.strip('"')
            yield yaml.ScalarEvent(None, None, (False, True), value, mark, style='"')


class _Builder:
    def __init__(self, text: Text, limits: Mapping[Place, Limit]) -> None:
        self.text = text
        self.limits = limits
        self.tree = Tree()
        self.stack = [_OpenContainer([], [], 1)]
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        """Each anchor's value, size and height."""
        self.expansion = 0

    def build(self, events: Iterator[Any]) -> Tree:
        top, written = self.stack[0], 0
        for event in events:
            kind, line = type(event), event.start_mark.line + 1 if event.start_mark else 1
            if kind is yaml.ScalarEvent:
                value = event.value
                written += 1 + len(value) // _CHARACTERS_PER_VALUE
                if event.tag:
                    self._check_tag(event.tag, line)
                if not event.style:
                    value = (
                        _MERGE if value == "<<" and top.key is _NO_KEY and type(top.value) is dict else value or None
                    )
                if event.anchor:
                    self.anchors[event.anchor] = event.value, 1 + len(event.value) // _CHARACTERS_PER_VALUE, 0
            elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
                top = self._open(event, line, written)
                written += 1
                continue
            elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
                value, line = self._close(written), top.line
                top = self.stack[-1]
            elif kind is yaml.AliasEvent:
                written += 1
                value = self._expand(event.anchor, line, written)
            else:
                continue

            if type(top.value) is list:
                top.value.append(value)
                top.lines.append(line)
                if top.limit and len(top.value) > top.limit.most_parsed:
                    raise self.text.error(top.limit.refusal, line)
            elif top.key is _NO_KEY:
                if type(value) is not str and value is not _MERGE:
                    raise self.text.error("a key must be a name. Put quotes around one that holds brackets", line)
                top.key, top.key_line = value, line
            elif top.key is _MERGE or top.key in top.value:
                self._merge_or_repeat(top, value)
            else:
                top.value[top.key], top.lines[top.key], top.key = value, top.key_line, _NO_KEY

        documents = [(value, line) for value, line in zip(top.value, top.lines, strict=True) if value is not None]
        if len(documents) > 1:
            raise self.text.error("a second YAML document starts here. Remove the '---' before it", documents[1][1])
        self.tree.data = documents[0][0] if documents else None
        return self.tree

    def _open(self, event: Any, line: int, written: int) -> _OpenContainer:
        if len(self.stack) > DEPTH:
            raise self.text.error(TOO_DEEP, line)
        if event.tag:
            self._check_tag(event.tag, line)
        if type(event) is yaml.MappingStartEvent:
            opened = _OpenContainer({}, {}, line, event.anchor, written + self.expansion)
        else:
            limit = self.limits.get(tuple(EVERY if outer.key is _NO_KEY else outer.key for outer in self.stack[1:]))
            opened = _OpenContainer([], [], line, event.anchor, written + self.expansion, limit)
        self.tree.lines[id(opened.value)] = opened.lines
        self.stack.append(opened)
        return opened

    def _close(self, written: int) -> Any:
        done = self.stack.pop()
        for source in done.merged:
            for key, value in source.items():
                if key not in done.value:
                    done.value[key], done.lines[key] = value, self.tree.lines[id(source)][key]
        if done.anchor:
            self.anchors[done.anchor] = done.value, written + self.expansion - done.size_before, done.height
        if done.height >= self.stack[-1].height:
            self.stack[-1].height = done.height + 1
        return done.value

    def _expand(self, anchor: str, line: int, written: int) -> Any:
        if anchor not in self.anchors:
            cause = (
                f"no complete anchor '&{anchor}' comes before this alias. Put quotes around a name that starts with *"
            )
            raise self.text.error(cause, line)
        value, size, height = self.anchors[anchor]
        self.expansion += size
        if self.expansion > _FREE_EXPANSION + _EXPANSION_PER_VALUE * written:
            cause = f"aliases expand too far: the limit is {_EXPANSION_PER_VALUE} times what the file spells out"
            raise self.text.error(cause, line)
        if len(self.stack) + height > DEPTH + 1:
            raise self.text.error(TOO_DEEP, line)
        self.stack[-1].height = max(self.stack[-1].height, height + 1)
        return value

    def _merge_or_repeat(self, top: _OpenContainer, value: Any) -> None:
        if top.key is _MERGE:
            sources = tuple(value) if isinstance(value, list) else (value,)
            if not all(isinstance(source, dict) for source in sources):
                raise self.text.error("'<<' merges a mapping or a list of mappings, as in '<<: *web'", top.key_line)
            top.merged += sources
        else:
            message = f"the key {top.key!r} is repeated: it is also on line {top.lines[top.key]}. Keep one"
            self.tree.repeats.append(Problem(message, self.text.file, top.key_line))
        top.key = _NO_KEY

    def _check_tag(self, tag: str, line: int) -> None:
        if tag.removeprefix("tag:yaml.org,2002:") not in ("str", "int", "float", "bool", "null", "seq", "map"):
            cause = f"the YAML tag {tag!r} is not supported. Put quotes around a name that starts with !"
            raise self.text.error(cause, line)
