"""A spreadsheet's export gives the same cells and numbers in any locale, and a doubtful number is never guessed."""

import pytest

from chainsteer.files.table import Numerals, column_key, find_table
from chainsteer.files.text import Text
from tests.topologies.samples import refusal


def rows(content):
    return [(row.line, row.cells) for row in find_table(Text("f", content), lambda keys: keys[:2] == ["a", "b"]).rows]


@pytest.mark.parametrize(
    ("content", "line"),
    [
        *((f"a{mark}b\n1{mark}x y\n", 2) for mark in ",;\t|"),
        ("Title, with a comma;;\n;;\n A ; B \n\n 1 ; x y ;;\n;;\n", 5),
        ('sep=;\n"a";"b"\n"1" ;"x y"', 3),
        ("a,b\n# a remark, really\na,b\n1,x y\u200b\n", 4),
    ],
)
def test_layouts(content, line):
    assert rows(content) == [(line, ["1", "x y"])]


def test_a_row_is_on_the_line_where_it_starts():
    assert rows('a,b\n1,"two\nlines"\n3,4') == [(2, ["1", "two\nlines"]), (4, ["3", "4"])]


def test_an_open_quote_does_not_swallow_the_rows_after_it():
    assert refusal(rows, "a,b\n" + "1,2\n" * 60 + '1,"x\n3,4\n').startswith("f:62: a quote is not closed")


@pytest.mark.parametrize("title", ["max_delay_ms", " Max delay (ms) ", "MAX-DELAY [MS]", "maxDelayMs"])
def test_titles(title):
    assert column_key(title) == "max_delay_ms"


@pytest.mark.parametrize(
    ("cell", "others", "separator", "plain"),
    [
        ("2,5", [], ";", "2.5"),
        ("1.234,5", [], ";", "1234.5"),
        ("1,234.5", [], ",", "1234.5"),
        ("1\u202f200", [], ";", "1200"),
        ("1.200.000", [], ";", "1200000"),
        ("1.200", ["2,5"], ";", "1200"),
        ("1,200", ["2,5"], ";", "1.200"),
        ("1,200", ["2.5"], ",", "1200"),
        ("1.200", [], ",", "1.200"),
        ("0,125", [], ";", "0.125"),
        ("\u22123", [], ",", "-3"),
        ("12．5", [], ",", "12.5"),
    ],
)
def test_numbers(cell, others, separator, plain):
    assert Numerals([cell, *others], separator).plain(cell) == plain


@pytest.mark.parametrize(("cell", "others"), [("1,200", []), ("1.200", []), ("1.200", ["2,5", "2.5"])])
def test_doubtful_numbers(cell, others):
    with pytest.raises(ValueError, match="may be thousands or a fraction"):
        Numerals([cell, *others], ";").plain(cell)
