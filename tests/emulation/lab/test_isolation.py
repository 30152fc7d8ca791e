import os
import signal
import subprocess
from pathlib import Path

import pytest

from chainsteer.errors import InputError
from emulation.lab.isolation import isolated_steps, run_isolated
from emulation.lab.programs import LabError, ip, run

pytestmark = pytest.mark.lab


def test_the_function_sees_no_route_and_no_process_of_the_host():
    def look():
        processes = len(list(Path("/proc").glob("[0-9]*")))
        return processes, run("ip", "route"), [path.name for path in Path("/run").iterdir()]

    assert run_isolated(look) == (2, "", ["chainsteer"])


def test_a_generator_runs_only_as_far_as_it_is_asked(tmp_path):
    def steps():
        for n in range(3):
            (tmp_path / str(n)).touch()
            yield n

    with isolated_steps(steps) as items:
        assert (next(items), next(items)) == (0, 1)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0", "1"]
    with isolated_steps(steps) as items:
        assert list(items) == [0, 1, 2]


def test_it_runs_for_a_caller_whose_output_is_closed(monkeypatch):
    monkeypatch.setattr("sys.stdout", None)
    assert run_isolated(lambda: 7) == 7


def test_an_exception_comes_back_as_it_was():
    def fail():
        raise InputError("bad")

    with pytest.raises(InputError, match="bad"):
        run_isolated(fail)


def test_a_batch_of_ip_commands_names_the_one_that_failed():
    with pytest.raises(LabError, match=r"^ip failed in the lab: .*, for `link set absent up`"):
        run_isolated(lambda: ip(["link set lo up", "link set absent up"]))


def test_a_killed_worker_is_an_error_and_not_a_hang():
    def die():
        subprocess.Popen(["sleep", "600"], close_fds=False)
        os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(LabError, match="killed"):
        run_isolated(die)
