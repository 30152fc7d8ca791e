"""Names made safe to show, short enough for a label, and measured; and numbers in the scenario's unit."""

import unicodedata
from dataclasses import dataclass

from chainsteer.console import plain
from chainsteer.files.scalars import tidy
from chainsteer.wording import counted, format_rate

_LONGEST_LABEL = 24
# In ems, and no less than in DejaVu Sans, the widest font that a reader is likely to be given.
_WIDTHS = {
    char: width
    for chars, width in (
        ("iljIJ.,:;'|/ ", 0.33),
        ("frt()[]-!", 0.42),
        ("cszL_", 0.56),
        ("abdeghknopquvxy0123456789EFPSTY", 0.64),
        ("ABCKRVXZ", 0.7),
        ("DGHNOQU", 0.79),
    )
    for char in chars
}


@dataclass(frozen=True, slots=True)
class Unit:
    """What sizes are shown in: Mbit/s if the `mbps` of one unit is known, and else plain units."""

    mbps: float | None = None

    @property
    def name(self) -> str:
        """What follows a number from `of`."""
        return "units" if self.mbps is None else "Mbit/s"

    def of(self, units: int) -> float:
        """The number for a table, whose heading has the `name`."""
        return units if self.mbps is None else tidy(round(units * self.mbps, 9))

    def spelt(self, units: int) -> str:
        """For a sentence: "3 units", or "2.5 Gbit/s"."""
        return counted(units, "unit") if self.mbps is None else format_rate(units * self.mbps)

    def short(self, units: int) -> str:
        """For a label on a link: "3", or "2.5G"."""
        if self.mbps is None:
            return str(units)
        return format_rate(float(f"{units * self.mbps:.3g}")).replace(" ", "").removesuffix("bit/s")


def shown(text: str) -> str:
    """Spell out what XML forbids, what would be invisible, and what would reorder the text around it."""
    return plain(text).replace("\ufffe", r"\ufffe").replace("\uffff", r"\uffff")


def shortened(name: str) -> str:
    """A name for the picture. A long one loses its middle, because names of one family differ at their ends."""
    text = unicodedata.normalize("NFC", shown(name))
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 8]}…{text[-7:]}"


def text_width(text: str, size: float, *, bold: bool = False) -> float:
    """The pixels that a line of text is unlikely to exceed."""
    return sum(map(_ems, text)) * size * (1.15 if bold else 1)


def figure(value: float) -> str:
    """A number with its thousands set apart, and without needless decimals: from 100 on, two are enough."""
    return f"{value:,.{2 if abs(value) >= 100 else 6}f}".rstrip("0").rstrip(".")


def _ems(char: str) -> float:
    if unicodedata.combining(char):
        return 0
    if unicodedata.east_asian_width(char) in "WF":
        return 1.2
    return _WIDTHS.get(unicodedata.normalize("NFD", char)[0], 1 if char.isascii() or not char.islower() else 0.75)
