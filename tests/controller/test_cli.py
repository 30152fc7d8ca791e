"""The commands, as far as they need no switch."""

import json
import re
import signal
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

from chainsteer.errors import ChainsteerError
from controller.api.address import parse_address
from controller.api.token import read_token
from controller.cli import app
from controller.runtime.settings import ControllerSettings
from emulation.lab.programs import read_log, start, wait_until
from placement import InputError
from tests.emulation.isolated import isolated

FIXTURES = Path(__file__).parents[1] / "fixtures/v1"
PLAN = str(FIXTURES / "plan.json")
FILES = (PLAN, "--inventory", str(FIXTURES / "inventory.yaml"))


def invoke(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


@pytest.fixture
def taken():
    """The address of a socket of the test's own, which accepts nothing."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"


def test_the_skeleton_gives_rules_for_all_switches_or_one(tmp_path):
    (tmp_path / "i.yaml").write_text(invoke("inventory", PLAN))
    everything = invoke("rules", PLAN, "--inventory", tmp_path / "i.yaml")
    assert re.findall(r"# switch '(\w+)'", everything) == ["paris", "lyon", "nice", "NO"]
    lyon = invoke("rules", PLAN, "--inventory", tmp_path / "i.yaml", "--switch", "lyon")
    assert (lyon in everything, lyon.count("# switch")) == (True, 1)
    assert all(line.startswith("cookie=0xc57e") for line in lyon.splitlines()[1:])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("rules", *FILES, "--switch", "lion"), "no node named 'lion'. Did you mean 'lyon'?"),
        (("rules", PLAN, "--inventory", "nowhere.yaml"), "nowhere.yaml"),
        (("inventory", FIXTURES / "scenario.yaml"), "this is a scenario, not a plan"),
        (("run", *FILES, "--listen", "6653:here"), "--listen: expected HOST:PORT"),
        (("run", *FILES, "--drain", "nan"), "--drain: expected 0 to 3600 seconds"),
        (("run", *FILES, "--tls-cert", "a.pem"), "TLS needs all of"),
        (("run", *FILES, "--http", "127.0..1:80"), "--http: '127.0..1' is not a host name"),
        (("status", "--wait", "--http", f"{'x' * 64}:80"), "is not a host name"),
        (("run", *FILES, "--linger", "-1"), "--linger: expected 0 to"),
        (("run", *FILES, "--token-file", PLAN), "--token-file needs --http"),
        (("run", *FILES, "--http", "80", "--token-file", PLAN), "plan.json: expected one word of ASCII characters"),
        (("run", *FILES, "--http", "80", "--http-key", PLAN), "HTTPS needs both"),
        (("apply", "--token-file", PLAN), "there is nothing to apply"),
        (("status", "--timeout", "-1"), "--timeout: expected a number of seconds"),
    ],
)
def test_bad_input_is_named(words, message):
    with pytest.raises(InputError, match=re.escape(message)):
        invoke(*words)


def test_a_plan_that_skips_a_stage_is_never_deployed(tmp_path):
    plan = json.loads(Path(PLAN).read_text())
    plan["chains"][0]["instances"].reverse()
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    with pytest.raises(InputError, match="this plan is not valid: request 'web': passes"):
        invoke("rules", tmp_path / "plan.json", *FILES[1:])


def test_a_token_needs_tls_beyond_loopback(tmp_path):
    (tmp_path / "token").write_text("\ufeffsecret\r\n")
    settings = ControllerSettings(
        Path(PLAN), Path(PLAN), parse_address("8080", "--http"), token_file=tmp_path / "token"
    )
    settings.check()
    assert read_token(tmp_path / "token") == "secret"
    everywhere = replace(settings, http=parse_address("0.0.0.0:8080", "--http"))  # only checked, never bound
    with pytest.raises(InputError, match="in the clear"):
        everywhere.check()
    replace(everywhere, http_cert=Path(PLAN), http_key=Path(PLAN)).check()


def test_status_says_how_to_start_a_controller(taken):
    with pytest.raises(ChainsteerError, match=f"no controller answers on {taken}.*controller run"):
        invoke("status", "--http", taken, "--timeout", "0.1")


@pytest.mark.parametrize(
    ("text", "address"),
    [("9", "127.0.0.1:9"), (":9", "127.0.0.1:9"), ("0.0.0.0:9", "0.0.0.0:9"), ("[::1]:9", "[::1]:9")],
)
def test_an_address_is_on_loopback_unless_it_says_otherwise(text, address):
    assert str(parse_address(text, "--listen")) == address


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ((), 3, "Address already in use. Choose another with --listen."),
        (("--framework", "pox"), 2, "--framework: expected os-ken or ryu"),
        (("--framework", "ryu"), 3, "ryu is not installed for this Python"),
        (("--tls-cert", PLAN, "--tls-key", PLAN, "--tls-ca", PLAN), 2, "expected a PEM certificate"),
    ],
)
def test_a_controller_that_cannot_start_says_why_in_one_line(command, taken, flags, status, message):
    result = command("controller", "run", *FILES, "--listen", taken, *flags)
    assert (result.returncode, message in result.stderr, result.stderr.count("\n")) == (status, True, 1), result.stderr


@pytest.mark.lab
@isolated
def test_by_default_only_openflow_is_served_and_only_on_loopback(python):
    controller = start("controller", [python, "-m", "controller", "run", *FILES])
    assert wait_until(lambda: "the plan is" in read_log("controller"), 60), read_log("controller")
    assert re.findall(r"(\S+:\d+) ", subprocess.check_output(["ss", "-Hltn"], text=True)) == ["127.0.0.1:6653"]
    assert read_log("controller").split()[3] == ("os-ken" if python == sys.executable else "ryu")
    controller.send_signal(signal.SIGINT)
    assert controller.wait(60) == 0
