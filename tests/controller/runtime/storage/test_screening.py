"""Reading an upload in another process."""

import pytest

from chainsteer.errors import InputError, MachineError
from chainsteer.files.text import Text
from controller.runtime.storage.screening import screen


@pytest.mark.slow
def test_the_problems_come_back_with_their_file_and_line():
    with pytest.raises(InputError, match="upload:2: unknown key 'swiches'"):
        screen(None, Text("upload", "# a site\nswiches: {}\n"))


def test_a_check_that_dies_is_no_verdict_on_the_upload(monkeypatch):
    monkeypatch.setattr("sys.executable", "false")
    with pytest.raises(MachineError, match="ended with status 1"):
        screen(Text("upload", "{}"), None)
