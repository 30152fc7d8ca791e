"""Writing a file so that it holds either its old content or all of the new."""

import os
import secrets
import shutil
from pathlib import Path

from chainsteer.errors import InputError, Problem


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path` with `content` (text goes as UTF-8), keeping its permissions and any symlink to it."""
    data = content.encode() if isinstance(content, str) else content
    try:
        given = Path(path)
        if given.exists() and not given.is_file():  # /dev/stdout or a pipe must be written to, not replaced
            given.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(given)), data)
    except OSError as error:
        raise InputError(Problem(f"cannot write this file: {error.strerror}", os.fspath(path))) from None


def require_writable(path: str | os.PathLike[str], *, inputs: tuple[str | os.PathLike[str], ...] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or that is one of the `inputs`."""
    try:
        cause = _obstacle(Path(path), [Path(source) for source in inputs])
    except OSError as error:
        cause = error.strerror
    if cause:
        raise InputError(Problem(f"cannot write this file: {cause}", os.fspath(path)))


def _obstacle(target: Path, inputs: list[Path]) -> str | None:
    if target.is_dir():
        return "it is a folder"
    if not target.parent.is_dir():
        return f"there is no folder {str(target.parent)!r}"
    if target.is_file() and any(source.exists() and target.samefile(source) for source in inputs):
        return "it is also the input. Choose another name"
    folder = Path(os.path.realpath(target)).parent
    touched = [target, folder] if target.is_file() else [target] if target.exists() else [folder]
    return None if all(os.access(path, os.W_OK) for path in touched) else "permission denied"


def _replace(target: Path, data: bytes) -> None:
    temporary = target.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
