"""However a file was saved, its text is the same, or the message says what to do."""

import pytest

from chainsteer.files.text import decode, read_text, referenced
from chainsteer.limits import FILE_BYTES
from tests.topologies.samples import refusal

TEXT = "name: Köln\nto: São Paulo\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_endings(encoding, ending):
    assert decode(TEXT.replace("\n", ending).encode(encoding), "f").content == TEXT


def test_only_an_assumed_encoding_gets_a_note():
    assert decode(TEXT.encode("utf-16"), "f").notes == ()
    assert decode(TEXT.encode("cp1252"), "f").notes == (
        "f: read as Windows-1252. If 'Köln' looks wrong, save the file as UTF-8",
    )


@pytest.mark.parametrize("text", ["«\u00a0été\u00a0»", "Größe – 5 €", "l’Haÿ-les-Roses"])
def test_western_punctuation_is_not_taken_for_another_code_page(text):
    assert decode(text.encode("cp1252"), "f").content == text


@pytest.mark.parametrize(
    "data",
    ["Москва".encode("cp1251"), "北京市".encode("gbk"), "Wrocław".encode("cp1250"), "Köln".encode() + b" M\xfcnchen"],
)
def test_other_code_pages_are_refused_at_their_line(data):
    assert refusal(decode, b"first\n" + data, "f").startswith("f:2: this is neither UTF-8 nor")


def test_xml_may_declare_its_encoding():
    text = '<?xml version="1.0" encoding="windows-1251"?><a>Москва</a>'
    assert decode(text.encode("cp1251"), "f").content == text


def test_a_code_fence_is_dropped_and_the_lines_keep_their_numbers():
    assert decode(f"```yaml\n{TEXT}```\n".encode(), "f").content == f"\n{TEXT}"


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"PK\x03\x04", "Save the sheet as .xlsx or CSV"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"a long enough line\0", "zero byte"),
    ],
)
def test_what_is_not_text(data, said):
    assert said in refusal(decode, data, "f")


def test_a_missing_file_gets_a_suggestion(tmp_path):
    (tmp_path / "demands.csv").touch()
    assert refusal(read_text, tmp_path / "demand.csv").endswith("no such file. Did you mean 'demands.csv'?")


@pytest.mark.parametrize("name", [".", "x" * 5000, "a\0b"], ids=["folder", "long", "zero byte"])
def test_what_cannot_be_opened(name):
    assert "cannot read this file" in refusal(read_text, name)


def test_the_size_limit(tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(FILE_BYTES + 1)
    assert refusal(read_text, tmp_path / "large").endswith("the limit is 100 MB")


def test_a_path_typed_on_windows(tmp_path):
    assert referenced(tmp_path, r"data\net.gml") == tmp_path / "data" / "net.gml"
