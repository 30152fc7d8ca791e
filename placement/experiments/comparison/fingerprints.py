"""Digests of a run's inputs. A saved run is used again only while they are the same."""

import ast
import hashlib
import json
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from chainsteer.console import PACKAGES
from placement.model.scenario import Scenario
from placement.solving.own.loading import load_module
from placement.solving.pipeline import SOLVERS, load_solver


def scenario_fingerprint(scenario: Scenario) -> str:
    """Covers all that a solver sees, from whichever file it was read."""
    return _digest(json.dumps(scenario.to_dict()).encode())


def solver_fingerprint(solver: str) -> str:
    """Covers our version, and an own solver's file with those of the user's files that it imports."""
    load_solver(solver)
    file = None if solver in SOLVERS else getattr(load_module(solver.rpartition(":")[0]), "__file__", None)
    sources = _with_imports(Path(file)) if file else {}
    return _digest(version("chainsteer").encode(), *sorted(sources.values()))


def run_fingerprint(scenario: str, solver: str, time_limit: float | None) -> str:
    """The two digests and the limit as one word. Its first letter keeps a spreadsheet from reading it as a number."""
    return f"s{scenario}-{_digest(solver.encode(), repr(time_limit).encode())}"


def scenario_part(inputs: str) -> str:
    """The part of a run's fingerprint that is the same for all runs on one scenario."""
    return inputs.partition("-")[0]


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


def _with_imports(first: Path) -> dict[Path, bytes]:
    found: dict[Path, bytes] = {}
    waiting = [first]
    while waiting:
        file = waiting.pop().resolve()
        if file not in found and file.is_file():
            found[file] = file.read_bytes()
            waiting += _imported(file, found[file], first.parent)
    return found


def _imported(file: Path, source: bytes, home: Path) -> Iterator[Path]:
    """Each file that an import could mean, beside the solver or in the current folder. Most do not exist."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # a compiled module, or a file that is never really imported
        return
    for node in nodes:
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        prefix, level = (node.module or "", node.level) if isinstance(node, ast.ImportFrom) else ("", 0)
        for folder in file.parents[level - 1 : level] if level else (home, Path.cwd()):
            for alias in node.names:
                parts = f"{prefix}.{alias.name}".strip(".").split(".")
                for length in range(1, len(parts) + 1) if level or parts[0] not in PACKAGES else ():
                    module = folder.joinpath(*parts[:length])
                    yield from (module.with_name(f"{module.name}.py"), module / "__init__.py")
