"""The example scenarios that come with the package. Each one's first line says what it shows."""

from pathlib import Path

from chainsteer.errors import InputError

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    """The names of all examples."""
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def example_path(name: str = "paper") -> Path:
    """The file of an example."""
    if name not in example_names():
        raise InputError(f"no example named {name!r}. There are {', '.join(example_names())}")
    return _FOLDER / f"{name}.yaml"


def example_summary(name: str) -> str:
    """What an example shows."""
    return example_path(name).read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
