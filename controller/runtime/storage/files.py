"""Keeping the plan and the inventory in their two files, so that a crash never leaves one new and one old."""

import json
import os
from pathlib import Path

from chainsteer.errors import InputError, MachineError, Problem
from chainsteer.files.atomic import require_writable, write_atomically
from chainsteer.files.text import Text


class FileStore:
    """Two files cannot be renamed at one moment. So a new pair is first written to a journal beside the plan."""

    def __init__(self, plan: Path, inventory: Path) -> None:
        self.names = str(plan), str(inventory)
        self._journal = plan.parent / f".{plan.name}.journal"

    def recover(self) -> None:
        """Finish a replacement that a crash interrupted. Call this before the files are read."""
        if os.path.exists(self._journal):  # noqa: PTH110 (Path.exists raises for a folder that cannot be read)
            try:
                plan, inventory = map(str, json.loads(self._journal.read_bytes()))
            except (OSError, ValueError, TypeError):
                cause = "cannot read this record of an interrupted upload. Check both files, then delete it"
                raise InputError(Problem(cause, str(self._journal))) from None
            self._write_both(plan, inventory)

    def require_writable(self) -> None:
        for path in (*self.names, self._journal):
            require_writable(path)

    def save(self, old: tuple[Text, Text], plan: Text | None, inventory: Text | None) -> bool:
        """Store the texts that are given. If that fails, the files hold what they did."""
        try:
            self.require_writable()
            if plan and inventory:
                self._replace_both(old, plan, inventory)
            else:
                for name, text in zip(self.names, (plan, inventory), strict=True):
                    if text:
                        _write_durably(name, text.content)
        except InputError as error:
            raise MachineError(str(error)) from None
        return True

    def _replace_both(self, old: tuple[Text, Text], plan: Text, inventory: Text) -> None:
        _write_durably(self._journal, json.dumps([plan.content, inventory.content]))
        try:
            self._write_both(plan.content, inventory.content)
        except InputError:
            _write_durably(self.names[0], old[0].content)  # if this fails too, the journal stays for the next start
            self._journal.unlink()
            raise

    def _write_both(self, plan: str, inventory: str) -> None:
        for name, content in zip(self.names, (plan, inventory), strict=True):
            _write_durably(name, content)
        self._journal.unlink()
        _sync_folder(self._journal)


def _write_durably(path: str | Path, content: str) -> None:
    write_atomically(path, content)
    _sync_folder(path)


def _sync_folder(path: str | Path) -> None:
    """A rename survives a power cut only once the folder has been written out."""
    try:
        folder = os.open(Path(os.path.realpath(path)).parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise InputError(Problem(f"cannot write this file: {error.strerror}", str(path))) from None
