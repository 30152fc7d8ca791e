"""Entering a running lab from another terminal. Safe to import on any system.

A lab leaves no file on the machine, so it is found through its processes: /proc shows the files that each one sees.
"""

import os
from contextlib import suppress
from pathlib import Path

from chainsteer.errors import InputError, MachineError
from chainsteer.names import Names
from chainsteer.wording import joined
from emulation.lab.programs import FOLDER, FOLDER_VARIABLES, search_path
from emulation.run.places import PLACES_FILE, Places


def enter_lab(lab_id: int | None, name: str | None, command: list[str]) -> None:
    """Replace this process with a command, or a shell, at a place of the lab. Without a `name`, list the places."""
    process, places = _chosen_lab(lab_id)
    if name is None:
        places.show()
        return
    if name not in places.by_name:
        raise InputError(Names(places.by_name).unknown("node, instance or host", name))
    enter = ["nsenter", f"--target={process.name}", "--pid", "--net", "--mount", "--ipc", "--uts", "--root", "--wd"]
    if not (process / "ns/user").samefile("/proc/self/ns/user"):  # the lab runs without root
        enter += ["--user", "--preserve-credentials"]
    words = places.command_at(name, [places.resolved(word) for word in command] or ["bash", "--norc"])
    variables = {"PATH": search_path(), "PS1": f"{places.by_name[name].generated}# ", "HISTFILE": os.devnull}
    try:
        os.execvpe("nsenter", [*enter, *words], os.environ | dict.fromkeys(FOLDER_VARIABLES, str(FOLDER)) | variables)
    except OSError as error:
        raise MachineError(f"cannot run nsenter, from util-linux: {error.strerror}") from None


def _chosen_lab(lab_id: int | None) -> tuple[Path, Places]:
    labs = _running_labs()
    if lab_id is None and len(labs) > 1:
        raise InputError(f"several labs are running: {joined(map(str, sorted(labs)))}. Choose one with --lab ID")
    if lab_id is None and labs:
        return next(iter(labs.values()))
    if lab_id is None or lab_id not in labs:
        raise InputError(
            f"{'no lab' if lab_id is None else f'no lab {lab_id}'} of yours is at its prompt. "
            "Start one with `python -m emulation run --shell`; if it runs through sudo, so must this"
        )
    return labs[lab_id]


def _running_labs() -> dict[int, tuple[Path, Places]]:
    """The folder in /proc of each lab's prompt, and its places.

    Entering runs programs that the lab's files name. So it must be this user's own, and not inside a container.
    """
    labs = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, ValueError, LookupError, TypeError):  # not a lab's, or it has just ended
            status = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())
            is_own = set(status["Uid"].split()) == {str(os.geteuid())} and (process / "root").samefile("/")
            if is_own and len(pids := status["NSpid"].split()) > 1:
                places = Places.load(process / "root" / PLACES_FILE.relative_to("/"))
                if int(pids[-1]) == places.pid:
                    labs[places.lab_id] = process, places
    return labs
