import pytest

from emulation.output.files import Outputs
from emulation.output.result import RunResult
from placement import InputError, load_scenario
from placement.report.verdict import Verdict
from tests.emulation.plans import triangle


def test_an_earlier_runs_logs_go_and_the_users_files_stay(tmp_path):
    (tmp_path / "logs").mkdir()
    for name in ("plan.json", "logs/rules.log", "logs/vnf-v2.log", "logs/mine.log"):
        (tmp_path / name).write_text("old")
    plan = triangle({"r": ("a", {})})
    outputs = Outputs(tmp_path / "plan.json", plan, folder=tmp_path)
    outputs.prepare()
    outputs.write(plan, RunResult(Verdict(), "", {"vnf-v1.log": b"new"}, {}))
    assert {path.name: path.read_text() for path in (tmp_path / "logs").iterdir()} == {
        "vnf-v1.log": "new",
        "mine.log": "old",
    }
    assert (tmp_path / "plan.json").read_text() == "old"


def test_a_file_that_the_scenario_names_is_not_overwritten(tmp_path):
    (tmp_path / "links.csv").write_text("source,target\na,b\n")
    (tmp_path / "net.yaml").write_text("topology: {file: links.csv}\nrequests: []\n")
    outputs = Outputs(tmp_path / "net.yaml", load_scenario(tmp_path / "net.yaml"), verdict=tmp_path / "links.csv")
    with pytest.raises(InputError, match="it is also the input"):
        outputs.prepare()
