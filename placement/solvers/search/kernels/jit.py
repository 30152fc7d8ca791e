"""The decorators that compile the kernels, and a way to follow the compiler."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from placement.solvers.search import arrays

Function = TypeVar("Function", bound=Callable[..., Any])

# Without its runtime, numba counts no references to the arrays, which would take most of a kernel's time.
# The numpy error model leaves out the check for zero before each division. Leaving out the wrappers that C and Python
# would call shortens the compilation.
_COMMON: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, **_COMMON}


def inner(function: Function) -> Function:
    """A function that only other kernels call."""
    return cast(Function, _without_literals(numba.njit(**_INNER)(function)))


def inline(function: Function) -> Function:
    """An `inner` function that is too small to be worth a call."""
    return cast(Function, _without_literals(numba.njit(forceinline=True, **_INNER)(function)))


def _without_literals(dispatcher: Any) -> Any:
    """Keep numba from compiling a function again for each constant that it is called with, such as 0 or `True`."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)
    return dispatcher


def kernel(function: Function) -> Function:
    """A function that Python calls. It releases the GIL, and is cached wherever numba can write."""
    # numba's cache notices a change only in the function's own file. It is keyed by the function's name, so a hash of
    # the callees' files in that name makes a change in any of them compile it again.
    sources = b"".join(Path(file).read_bytes() for file in sorted(_source_files(function)))
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
    try:
        return cast(Function, numba.njit(nogil=True, cache=True, **_COMMON)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(nogil=True, **_COMMON)(function))


@contextmanager
def while_compiling(callback: Callable[[], None]) -> Iterator[None]:
    """Call back many times a second for as long as this thread compiles, and never when the cache serves it."""
    with event.install_listener("numba:run_pass", _CompilerListener(callback)):
        yield


class _CompilerListener(event.Listener):
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._thread = threading.current_thread()

    def on_start(self, _: event.Event) -> None:
        if threading.current_thread() is self._thread:
            self._callback()

    def on_end(self, _: event.Event) -> None:
        pass


def _source_files(function: Any) -> set[str]:
    """The files whose code is compiled into a function: its own, and those of the kernels that it calls."""
    files = {function.__code__.co_filename, __file__, arrays.__file__}
    for name in function.__code__.co_names:
        if callee := getattr(function.__globals__.get(name), "py_func", None):
            files |= _source_files(callee)
    return files
