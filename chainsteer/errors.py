"""The failures that the commands turn into a message and an exit status."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

MOST_PROBLEMS = 100
"""Reading stops once it has found this many."""

_MOST_SHOWN = 20


class ChainsteerError(Exception):
    """A failure whose message is all that the user needs."""

    exit_status = 1


@dataclass(frozen=True, slots=True)
class Problem:
    """One fault in the input: its cause and, where known, its place."""

    message: str
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        if self.file is None:
            return self.message
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        return f"{place}: {self.message}"


class InputError(ChainsteerError, ValueError):
    """Bad input. The message has a line for each of `problems`."""

    exit_status = 2

    def __init__(self, *problems: Problem | str) -> None:
        super().__init__(*problems)
        self.problems = tuple(Problem(p) if isinstance(p, str) else p for p in problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:_MOST_SHOWN]]
        if len(self.problems) > _MOST_SHOWN:
            more = len(self.problems) - _MOST_SHOWN
            lines.append(f"... and {more} more" if len(self.problems) < MOST_PROBLEMS else "... and many more")
        return "\n".join(lines)


class MachineError(ChainsteerError):
    """The machine lacks something: a program, a privilege, a free port."""

    exit_status = 3


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the closest choice, or nothing when none is close."""
    folded = {_folded(choice): choice for choice in choices}
    close = get_close_matches(_folded(word), folded, n=1)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def _folded(word: str) -> str:
    """Without case, accents or width, and short enough to compare in no time."""
    return "".join(
        char for char in unicodedata.normalize("NFKD", word[:200]) if not unicodedata.combining(char)
    ).casefold()
