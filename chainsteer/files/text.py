"""From a file's bytes to its text, whichever way an editor or a spreadsheet saved it."""

import codecs
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from chainsteer.errors import InputError, Problem, suggestion
from chainsteer.limits import FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),  # starts with UTF-16's mark, so it goes first
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_PACKED = {
    b"PK\x03\x04": "a workbook or a zip archive. Save the sheet as .xlsx or CSV and name it under `file`, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save the sheet as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
}
_XML_ENCODING = re.compile(rb"""<\?xml[^>]{0,100}?encoding=["']([\w.-]+)["']""")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5\xce-\xd1][\x80-\xbf]|[\xe2-\xed](?!\xa0\xbb)[\x80-\xbf]{2}")
"""Bytes that Western text has only as UTF-8. French has the one exception: an accent before a closing guillemet."""
# Western words have an accent here and there. Other code pages give whole runs of them, or symbols inside a word.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[A-Za-z][\xa3\xa5\xb3\xb9\xbc-\xbf][a-z]")
_PLAN_START = re.compile(rb'\{\s*"version":\s*\d+,\s*"scenario":')
_FENCED = re.compile(r"(\s*)```\w*[ \t]*(\n.*\n)```\s*", re.DOTALL)


@dataclass(frozen=True, slots=True)
class Text:
    """A file's `content`, with every line ending as a newline. `notes` says if its encoding had to be assumed."""

    file: str
    content: str
    notes: tuple[str, ...] = ()

    def line_at(self, offset: int) -> int:
        """The line that holds a character of the content."""
        return self.content.count("\n", 0, offset) + 1

    def error(self, message: str, line: int | None = None) -> InputError:
        """An error in this file, to raise."""
        return InputError(Problem(message, self.file, line))


def read_text(path: str | os.PathLike[str]) -> Text:
    """Read a file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    return decode(read_bytes(path), os.fspath(path))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Read a file that is within the size limit."""
    file = os.fspath(path)
    try:
        with Path(file).open("rb") as stream:
            data = _within_limit(stream)
    except FileNotFoundError:
        raise InputError(Problem(f"no such file.{_similar_file(Path(file))}", file)) from None
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "that is not a possible file name"
        raise InputError(Problem(f"cannot read this file: {cause}", file)) from None
    if data is None:
        raise InputError(Problem(f"the file is too large: the limit is {FILE_BYTES // 10**6} MB", file))
    return data


def _within_limit(stream: BinaryIO) -> bytes | None:
    """All the bytes of a file, or None if there are too many. Every plan that we write can be read, at any size."""
    start = stream.read(100)
    if _PLAN_START.match(start):
        return start + stream.read()
    if os.fstat(stream.fileno()).st_size > FILE_BYTES:
        return None
    data = start + stream.read(FILE_BYTES)  # a pipe has no size to ask for
    return data if len(data) <= FILE_BYTES else None


def referenced(folder: Path, name: str) -> Path:
    """The file that a scenario in `folder` means by `name`, which may have been typed on Windows."""
    if sys.getfilesystemencoding() == "ascii":  # such a locale cannot spell the name, and the disk has it in UTF-8
        name = os.fsdecode(name.encode())
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    return path if os.path.exists(path) else folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH110, PTH111


def decode(data: bytes, file: str) -> Text:
    """Decode the bytes of `file`."""
    for start, kind in _PACKED.items():
        if data.startswith(start):
            raise InputError(Problem(f"this is not a text file: it is {kind}", file))
    encoding = _marked_encoding(data)
    notes: tuple[str, ...] = ()
    try:
        content = data.decode(encoding or "UTF-8")
    except UnicodeDecodeError as error:
        western = None if encoding else _as_western(data)
        if western is None:
            line = data[: error.start].decode(encoding or "UTF-8", "replace").count("\n") + 1
            cause = f"not valid {encoding}" if encoding else "neither UTF-8 nor Western text in Windows-1252"
            raise InputError(Problem(f"this is {cause}. Save the file as UTF-8", file, line)) from None
        content = western
        word = re.findall(r"\w*$", content[max(0, error.start - 20) : error.start])[0]
        word += re.findall(r"^.\w*", content[error.start : error.start + 20])[0]
        notes = (f"{file}: read as Windows-1252. If {word!r} looks wrong, save the file as UTF-8",)
    content = content.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if fenced := _FENCED.fullmatch(content):  # copied from a README
        content = fenced[1] + fenced[2]
    text = Text(file, content, notes)
    if "\0" in content:
        raise text.error("this is not a text file: it holds a zero byte", text.line_at(content.index("\0")))
    return text


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes themselves give away, if any."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + min(len(data), 400) // 16:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    if (declared := _XML_ENCODING.match(data)) and not declared[1].lower().startswith((b"utf", b"us-", b"ascii")):
        try:
            # A declaration that can be read as ASCII rules out codecs that do not extend ASCII.
            if declared[0].decode(declared[1].decode()) == declared[0].decode() and not _UTF8_LETTER.search(data):
                return declared[1].decode()
        except (LookupError, ValueError):
            pass
    return None


def _as_western(data: bytes) -> str | None:
    if _UTF8_LETTER.search(data) or _NOT_WESTERN.search(data):
        return None
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return None


def _similar_file(path: Path) -> str:
    try:
        return suggestion(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        return ""
