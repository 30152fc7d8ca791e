"""Finding a solver that is named as `MODULE:FUNCTION` or `FILE.py:FUNCTION`."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.machinery import PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType
from typing import Any

from chainsteer.errors import InputError, suggestion
from placement.model.scenario import Scenario
from placement.solvers.interface import Options

OwnSolver = Callable[[Scenario, Options], Any]


def load_function(name: str) -> OwnSolver:
    """Import the function. An exception in the user's module is not caught, so that its traceback is shown."""
    where, _, attributes = name.rpartition(":")
    if not where or not attributes:
        raise InputError(f"cannot read the solver {name!r}. Write MODULE:FUNCTION or FILE.py:FUNCTION")
    found: Any = load_module(where)
    for attribute in attributes.split("."):
        if not hasattr(found, attribute):
            functions = (each for each in dir(found) if not each.startswith("_") and callable(getattr(found, each)))
            raise InputError(f"{where} has no function named {attribute!r}.{suggestion(attribute, functions)}")
        found = getattr(found, attribute)
    return require_signature(found, name)


def load_module(where: str) -> ModuleType:
    """Import a file, or a module from the current folder or else from Python's path."""
    with exit_as_error(where):
        if where.endswith(".py") or Path(where).name != where:
            return _from_file(Path(where).expanduser())
        _search_first(Path.cwd())
        local = Path(f"{where}.py")
        if local.is_file():
            return _from_file(local)
        if not all(part.isidentifier() for part in where.split(".")):
            raise _no_module(where)
        try:
            return import_module(where)
        except ModuleNotFoundError as error:
            if f"{where}.".startswith(f"{error.name}."):  # and not a library that the module imports
                raise _no_module(where) from None
            raise


def require_signature(function: Any, name: str) -> OwnSolver:
    """Refuse what cannot be called as a solver, before any work is done."""
    try:
        inspect.signature(function).bind("scenario", "options")
    except TypeError:
        raise InputError(f"the solver {name!r} must be a function of two arguments: (scenario, options)") from None
    except ValueError:  # a compiled function need not declare its arguments
        pass
    checked: OwnSolver = function
    return checked


@contextmanager
def exit_as_error(name: str) -> Iterator[None]:
    """Turn the user's `sys.exit()` into an error. It would otherwise end the command as if it had worked."""
    try:
        yield
    except SystemExit as stop:
        raise RuntimeError(f"{name} called exit({stop.code!r}) instead of returning") from stop


def _from_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"there is no file {str(path)!r} to take the solver from")
    path = path.resolve()
    _search_first(path.parent)
    # Under its own name it can be pickled, and imported by its neighbours. That name may be taken, as `random` is.
    name, loaded = path.stem, sys.modules.get(path.stem)
    if "." in name or (loaded and getattr(loaded, "__file__", None) != str(path)) or name in sys.stdlib_module_names:
        name = f"solver_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        loader = SourceFileLoader(name, str(path))
        spec = spec_from_loader(name, loader)
        assert spec is not None
        sys.modules[name] = module = module_from_spec(spec)
        try:
            # From the source: cached bytecode misses an edit that keeps the file's size within the same second.
            exec(loader.source_to_code(path.read_bytes(), str(path)), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _search_first(folder: Path) -> None:
    """Let imports find the files in a folder, as they do under `python -m` and beside a script."""
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    PathFinder.invalidate_caches()


def _no_module(where: str) -> InputError:
    close = suggestion(where, (path.stem for path in Path.cwd().glob("*.py")))
    return InputError(f"there is no module {where!r} in the current folder or on Python's path.{close}")
