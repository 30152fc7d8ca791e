"""The `chainsteer` command."""

import pytest

from chainsteer.console import PACKAGES


@pytest.mark.parametrize("package", PACKAGES)
def test_help_shows_commands_that_work_under_pipx(command, package):
    result = command("chainsteer", package, "--help")
    assert result.returncode == 0
    assert f"Usage: chainsteer {package} " in result.stdout
    assert f"  chainsteer {package} " in result.stdout.partition("Example:")[2]
    assert "python -m" not in result.stdout


def test_the_output_and_the_exit_status_are_the_package_s(command):
    assert command("chainsteer", "topologies", "show", "ring:3").stdout.split()[:2] == ["nodes", "3"]
    refused = command("chainsteer", "topologies", "show", "sndlib/nowhere")
    assert (refused.returncode, "See `chainsteer topologies list`" in refused.stderr) == (2, True)


def test_an_unknown_package(command):
    result = command("chainsteer", "placment")
    assert (result.returncode, result.stdout, "Did you mean 'placement'?" in result.stderr) == (2, "", True)
