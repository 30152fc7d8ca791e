"""YAML and JSON keep their scalars as text and their lines, and nothing in them can run away."""

import pytest

from chainsteer.files.document import parse_document
from chainsteer.files.fields import Count, Entry
from chainsteer.files.text import Text
from tests.topologies.samples import refusal


def parsed(content, file="f.yaml"):
    document = parse_document(Text(file, content))
    document.finish()
    return document


@pytest.mark.parametrize(
    "word", ["NO", "on", "null", "~", "010", "1e3", "1.10", "12:30", "0x1F", "2024-01-02", "00:11:22:33:44:55"]
)
def test_yaml_scalars_stay_as_typed(word):
    assert parsed(f"{word}: [{word}]").data == {word: [word]}


def test_json_numbers_stay_as_typed():
    assert parsed('{"a": [1.10, 1e3, true, null]}').data == {"a": ["1.10", "1e3", True, None]}


@pytest.mark.parametrize("content", ["a:\n  - x\n  - b: y\n", '{"a":\n ["x\\n\\"]",\n  {"b": "y"}]}'])
def test_lines(content):
    line = parsed(content).line
    assert [line(place) for place in (("a",), ("a", 0), ("a", 1, "b"), ("a", 1, "missing"))] == [1, 2, 3, 3]


@pytest.mark.parametrize("content", ["a: 1\nb: 2\na: 3\nb: 4", '{"a": 1,\n"b": 2,\n"a": 3,\n"b": 4}'])
def test_repeated_keys_are_reported_together(content):
    assert refusal(parsed, content).splitlines() == [
        "f.yaml:3: the key 'a' is repeated: it is also on line 1. Keep one",
        "f.yaml:4: the key 'b' is repeated: it is also on line 2. Keep one",
    ]


def test_anchors_and_merges():
    assert parsed("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}").data["b"] == {"x": "1", "y": "3"}


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "f.yaml: the file is empty"),
        ("# nothing\n---\n", "f.yaml: the file is empty"),
        ("a:\n\tb: 1", "Indent with spaces"),
        ("a: [1, 2\nb: 3", "missing comma or bracket"),
        ("a: 'open\nb: 3", "missing quote"),
        ("a:\u00a0\n  b: 1\n  c: 2", "non-breaking space"),
        ("a: 1\n---\nb: 2", "f.yaml:3: a second YAML document"),
        ("a: !!python/name:len x", "is not supported"),
        ("a: {src: ::/0}", "Put quotes around an IPv6 address"),
        ("a: *star", "Put quotes around a name that starts with *"),
        ("a: &a [*a]", "no complete anchor"),
        ("a: 1\nb: \x1b", "f.yaml:2: not valid YAML: it holds the control character '\\x1b'"),
        ("? [a]\n: 1", "a key must be a name"),
        ("a: {<<: 1}", "'<<' merges a mapping"),
    ],
)
def test_bad_yaml(content, said):
    assert said in refusal(parsed, content)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('{"a": [1,\n]}', "Remove the comma after the last item"),
        ('// mine\n{"a": 1}', "JSON has no comments"),
        ("{'a': 1}", "Use straight double quotes"),
        ('{"a":\n [1', "f.json:2: not valid JSON: it ends too soon"),
    ],
)
def test_bad_json(content, said):
    assert said in refusal(parsed, content, "f.json")


@pytest.mark.parametrize(
    "content",
    [
        "a: " + "[" * 100_000,
        "[" * 100_000,
        "- " * 100,
        "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40)),
    ],
    ids=["flow", "json", "block", "aliases"],
)
def test_runaway_nesting(content):
    assert "nested too deeply: the limit is 32 levels" in refusal(parsed, content)


@pytest.mark.parametrize("level", ["[*a{0}, *a{0}, *a{0}]", "{{<<: [*a{0}, *a{0}, *a{0}]}}"])
def test_runaway_aliases(level):
    content = "a0: &a0 {x: y}\n" + "".join(f"a{n + 1}: &a{n + 1} {level.format(n)}\n" for n in range(14))
    assert "aliases expand too far" in refusal(parsed, content)


def test_an_alias_in_every_item_is_no_runaway():
    assert len(parsed("a: &a [1, 2, 3, 4, 5, 6, 7, 8, 9]\nb:\n" + "- *a\n" * 20_000).data["b"]) == 20_000


class Inner(Entry):
    depth: Count = 0


class Outer(Entry):
    width: Count
    inner: Inner | None = None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("widht: 1", "f.yaml:1: unknown key 'widht'. Did you mean 'width'?"),
        ("width: 1\nzzz: 1", "f.yaml:2: unknown key 'zzz'. The keys are width, inner"),
        ("width: 1\ndepth: 1", "f.yaml:2: unknown key 'depth'. It belongs under 'inner'"),
        ("width: 1\ninner: 4", "f.yaml:2: inner: expected a mapping, found '4'. The keys are depth"),
        (
            "{width: 1,5}",
            "f.yaml:1: unknown key '5'. Inside braces a comma ends a value. Write numbers like 1200 or 1.5",
        ),
        ("width: -1", "f.yaml:1: width: must be at least 0, found '-1'"),
        ("inner: {}", "f.yaml:1: the key 'width' is missing"),
    ],
)
def test_faults_are_explained_once(content, message):
    assert refusal(parsed(content).validate, Outer) == message


def test_a_flood_of_faults_is_cut_short():
    lines = refusal(parsed("".join(f"key{n}: 1\n" for n in range(500))).validate, Outer).splitlines()
    assert (len(lines), lines[-1]) == (21, "... and many more")
