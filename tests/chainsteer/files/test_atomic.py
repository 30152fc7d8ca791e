"""An output holds its old content or all of the new, and nothing is left beside it."""

import errno
import os

import pytest

from chainsteer.files.atomic import require_writable, write_atomically
from tests.topologies.samples import refusal


@pytest.fixture
def old(tmp_path):
    (tmp_path / "plan.json").write_text("old")
    return tmp_path / "plan.json"


def test_permissions_and_symlinks_are_kept(old):
    old.chmod(0o640)
    link = old.with_name("link")
    link.symlink_to(old)
    write_atomically(link, "Köln")
    assert (old.read_bytes(), old.stat().st_mode & 0o777, link.is_symlink()) == ("Köln".encode(), 0o640, True)


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_write_that_fails_changes_nothing(old, monkeypatch, fault):
    def fail(descriptor):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    if isinstance(fault, OSError):
        assert refusal(write_atomically, old, "new") == f"{old}: cannot write this file: No space left on device"
    else:
        with pytest.raises(KeyboardInterrupt):
            write_atomically(old, "new")
    assert (old.read_text(), list(old.parent.iterdir())) == ("old", [old])


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(tmp_path / "pipe", "new")
    assert os.read(reader, 10) == b"new"
    os.close(reader)


@pytest.mark.parametrize(
    ("name", "said"),
    [(".", "it is a folder"), ("no/plan", "there is no folder"), ("plan.json", "also the input"), ("x" * 300, "long")],
    ids=["folder", "no folder", "input", "long"],
)
def test_a_bad_output_is_refused_beforehand(old, name, said):
    assert said in refusal(lambda: require_writable(old.parent / name, inputs=(old,)))
