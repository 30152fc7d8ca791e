"""Results survive an interruption at any byte, and a file that is not ours is left alone."""

import pytest

from placement import InputError
from placement.experiments.paper.design import Point, Trial
from placement.experiments.paper.results_file import ResultsFile
from placement.experiments.paper.trials import Result

KEPT = {
    Trial(Point(10, 5), 0, "paper", None): Result(0.001234, False, 5000, 180, 5000, 170),
    Trial(Point(10, 25, "B", 100), 29, "ilp", 2.5): Result(2.5, False, None, None, 700, 990),
}


@pytest.fixture
def path(tmp_path):
    results_file = ResultsFile(tmp_path / "new" / "runs.csv")
    for trial, result in KEPT.items():
        results_file.add(trial, result)
    return results_file.path


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_results_come_back(path, encoding, newline):
    path.write_text(path.read_text() + "\n", encoding, newline=newline)
    assert ResultsFile(path).results == KEPT


def test_a_row_that_was_cut_short_is_run_again(path):
    whole = path.read_text()
    first, last = KEPT.items()
    for cut in range(1, len(whole.splitlines()[-1]) + 1):
        path.write_text(whole[:-cut])
        results_file = ResultsFile(path)
        assert results_file.results == dict([first])
        results_file.add(*last)
        assert path.read_text() == whole


@pytest.mark.parametrize(
    ("old", "new", "line"), [(",", ";", 1), ("5000,180", "5000,nan", 2), ("5000,180", ",", 2), (",990", "", 3)]
)
def test_a_changed_file_is_refused_by_line_and_kept(path, old, new, line):
    changed = path.read_text().replace(old, new)
    path.write_text(changed)
    with pytest.raises(InputError, match=f"runs.csv:{line}: .*not (written by|in the format that) `bench`"):
        ResultsFile(path)
    assert path.read_text() == changed
