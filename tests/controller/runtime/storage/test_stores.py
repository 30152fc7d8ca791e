"""The two stores: files after a crash or a failure, and a real etcd with large and concurrent writes."""

from contextlib import suppress
from random import Random

import pytest

from chainsteer.errors import InputError, MachineError
from chainsteer.files.text import Text
from controller.runtime.storage import files
from controller.runtime.storage.etcd import Etcd, EtcdError, EtcdStore
from emulation.lab.programs import wait_until
from tests.controller.support.cluster import ETCD_URL, needs_etcd, start_etcd
from tests.controller.support.rig import PATIENCE
from tests.emulation.isolated import isolated

OLD, NEW = ((Text("p", f"{age} plan"), Text("i", f"{age} inventory")) for age in ("old", "new"))


@pytest.mark.parametrize(
    ("failure", "raised", "outcome"), [(SystemExit, SystemExit, NEW), (InputError, MachineError, OLD)]
)
def test_a_crash_or_a_full_disk_between_the_two_files_leaves_a_pair(tmp_path, monkeypatch, failure, raised, outcome):
    paths = tmp_path / "plan.json", tmp_path / "inventory.yaml"
    store, write = files.FileStore(*paths), files.write_atomically
    store.save(OLD, *OLD)

    def failing(path, content):
        if content == "new inventory":
            raise failure("stopped")
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(files, "write_atomically", failing)
        with pytest.raises(raised):
            store.save(OLD, *NEW)
    files.FileStore(*paths).recover()
    assert [path.read_text() for path in paths] == [text.content for text in outcome]
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("urls", ["", "ftp://x", "http://x:port", "http://me:secret@x", "http://x/a,http://y/b"])
def test_a_bad_url_is_refused(urls):
    with pytest.raises(InputError, match=r"^--etcd: (?!.*secret)"):
        Etcd(urls, 1)


@pytest.mark.lab
@needs_etcd
@isolated
def test_etcd_takes_a_large_plan_refuses_a_lost_update_and_is_found_among_dead_members():
    start_etcd()
    one, other = (EtcdStore(Etcd(f"http://127.0.0.1:9,{ETCD_URL}/site", PATIENCE)) for _ in range(2))

    def answers(store):
        with suppress(EtcdError):
            return store.changes() is None

    assert wait_until(lambda: answers(one) and answers(other), PATIENCE, every=0.1)
    large = Text("p", "a line of a plan\n" * 500_000)
    assert (one.save(OLD, large, None), other.save(OLD, *NEW)) == (True, False)
    assert other.changes() == (Text("etcd:/site/plan", large.content), Text("etcd:/site/inventory", "old inventory"))
    assert (other.save(OLD, *NEW), other.changes()) == (True, None)
    with pytest.raises(EtcdError, match="too large"):
        other.save(OLD, Text("p", Random(1).randbytes(2_000_000).hex()), None)
