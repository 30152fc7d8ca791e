"""The hosts, instances and nodes of a running lab, as places to run a command at. Safe to import on any system."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from chainsteer.console import say_table
from chainsteer.files.atomic import write_atomically
from emulation.lab.programs import FOLDER

PLACES_FILE = FOLDER / "places.json"
WORD = re.compile(r"""(?:"[^"]*"|'[^']*'|[^\s"';&|<>()])+""")
"""One word of a shell command, with its quotes."""


@dataclass(frozen=True)
class LabPlace:
    """`names` are the user's and `generated` is Mininet's. Its namespaces are those of the lab's process `pid`."""

    names: Sequence[str]
    generated: str
    pid: int
    interfaces: Sequence[str]
    addresses: Sequence[str]
    variables: Mapping[str, str]
    is_host: bool = False


@dataclass(frozen=True)
class Places:
    """All the places of a lab. `lab_id` is the process id of its command, and `pid` that of its prompt, inside it."""

    lab_id: int
    pid: int
    places: Sequence[LabPlace]

    @cached_property
    def by_name(self) -> Mapping[str, LabPlace]:
        """The places by either kind of name. Where two clash, the user's wins."""
        generated = {place.generated: place for place in self.places}
        return generated | {name: place for place in self.places for name in place.names}

    def save(self) -> None:
        """Write the lab's file, for a second terminal."""
        write_atomically(PLACES_FILE, json.dumps(asdict(self)))

    @classmethod
    def load(cls, file: Path) -> "Places":
        """Read what `save` wrote."""
        data = json.loads(file.read_text())
        return cls(data["lab_id"], data["pid"], [LabPlace(**place) for place in data["places"]])

    def show(self) -> None:
        """Print the places as a table."""
        rows = (
            (each.names[0], each.generated, " ".join(each.interfaces), " ".join(each.addresses)) for each in self.places
        )
        say_table(("name", "in Mininet", "interfaces", "addresses"), rows)

    def command_at(self, name: str, words: Sequence[str]) -> list[str]:
        """The command that runs `words` at a place, from inside the lab."""
        place = self.by_name[name]
        # Not Mininet's `mnexec -a`: joining a mount namespace without `--root` leaves any chroot.
        enter = ["nsenter", f"--target={place.pid}", "--net", "--mount", "--root", "--wd"]
        return [*enter, "env", *map("=".join, place.variables.items()), *words]

    def with_addresses(self, command: str) -> str:
        """A shell command in which each host's name is replaced as `resolved` does."""

        def replaced(word: re.Match[str]) -> str:
            name = word[0][1:-1] if word[0][0] in "'\"" else word[0]
            return self._addresses.get(name) or self.resolved(word[0])

        return WORD.sub(replaced, command)

    def resolved(self, word: str) -> str:
        """A word with a host's address for its name: the whole word, in a URL, after `user@`, or before `:PORT`."""
        if word in self._addresses or not self._addresses:
            return self._addresses.get(word, word)
        name = "|".join(map(re.escape, sorted(self._addresses, key=len, reverse=True)))
        pattern = rf"""(?:(?<=://)|(?<=@))(?:{name})(?=[:/?#"']|$)|(?<![^=:"'])(?:{name})(?=:\d)"""
        return re.sub(pattern, lambda found: _bracketed(self._addresses[found[0]]), word)

    @cached_property
    def _addresses(self) -> Mapping[str, str]:
        return {name: place.addresses[0] for name, place in self.by_name.items() if place.is_host and place.addresses}


def _bracketed(address: str) -> str:
    return f"[{address}]" if ":" in address else address
