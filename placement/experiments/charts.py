"""What all plots share: their style, and their files, which are the same bytes for the same results."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, PercentFormatter

from chainsteer.files.atomic import write_atomically

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
"""Okabe and Ito's, which readers with any common colour blindness can tell apart."""

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bench",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "text.parse_math": False,  # a name may hold dollar signs
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
}
_CHANGING_METADATA = {"svg": ("Creator", "Date", "Format", "Type"), "pdf": ("Creator", "Producer", "CreationDate")}


@contextmanager
def chart_style() -> Iterator[None]:
    """Figures are made and saved inside this."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG holds the text, which the viewer's fonts draw
        yield


def rendered(figure: Figure, kind: str) -> bytes:
    """A figure as an "svg" or a "pdf" file."""
    content = io.BytesIO()
    figure.savefig(content, format=kind, metadata=dict.fromkeys(_CHANGING_METADATA[kind]))
    return content.getvalue()


def save_chart(figure: Figure, folder: Path, name: str) -> None:
    """Write `NAME.svg` and `NAME.pdf`."""
    for kind in _CHANGING_METADATA:
        write_atomically(folder / f"{name}.{kind}", rendered(figure, kind))


def as_amounts(axes: Axes) -> None:
    """Label the vertical axis with whole numbers, where matplotlib would factor out a power of ten."""
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def as_percent(axes: Axes) -> None:
    """Start the vertical axis at 0, and label it in percent."""
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(PercentFormatter())


def as_logarithmic(axes: Axes, unit: str = "") -> None:
    """Make the vertical axis logarithmic. Over a short range, 2 and 5 times each power of ten are labelled too."""
    axes.set_yscale("log")
    axes.minorticks_off()
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}{unit}"))
