"""The write API of a real controller on real switches."""

import json
import socket
from contextlib import ExitStack

import jsonschema
import pytest

from controller.api.server import BODY_BYTES
from emulation.lab.programs import FOLDER
from tests.controller.support.rig import PATIENCE, running
from tests.controller.support.site import setup, udp
from tests.controller.support.web import TOKEN, certificate, controller_command, plan_text, request, token_flags
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab

A = setup(web=("a1 fw b ids c1", udp(80)))
B = setup(web=("a1 d ids c fw c1", udp(80)))
MORE = setup(web=("a1 fw b ids c1", udp(80)), mail=("a1 nat c1", udp(25)))
CLASHING = setup(web=("a1 fw b ids c1", udp(80)), mail=("a1 nat c1", udp(80)))


def both(site):
    return json.dumps({"plan": site.plan.to_dict(), "inventory": site.inventory_data()})


def half_sent(*lines, body=""):
    client = socket.create_connection(("127.0.0.1", 8080), PATIENCE)
    client.sendall(("".join(f"{line}\r\n" for line in lines) + body).encode())
    return client


@isolated
def test_uploads_are_checked_stored_and_applied_and_bad_ones_change_nothing(python):
    with running(A, python=python, flags=token_flags()) as rig, ExitStack() as clients:
        files = rig.controller.plan_file, rig.controller.inventory_file
        before, status, first = [file.read_text() for file in files], rig.wait(bool), request("GET", "/plan")
        assert (first.text, first.etag) == (before[0], f'"{status["plan"]["sha256"]}"')
        for code, cause, reply in (
            (401, "Bearer", request("PUT", "/plan", plan_text(B), token=None)),
            (401, "Bearer", request("PUT", "/plan", "x" * 5_000_000, token=TOKEN[:-1])),
            (401, "Bearer", request("GET", "/inventory", token=None)),
            (412, "has changed", request("PUT", "/plan", plan_text(B), If_Match='"0"')),
            (413, "50 MB", request("PUT", "/plan", "", Content_Length=str(BODY_BYTES + 1))),
            (411, "Content-Length", request("PUT", "/plan", iter([b"{}"]))),
            (405, "use PUT", request("POST", "/plan", "{}")),
            (400, "expected JSON", request("PUT", "/config", "[]")),
            (422, "plan.json:1: not valid JSON", request("PUT", "/plan", '{"version": 1,')),
            (422, "the file is empty", request("PUT", "/inventory", "")),
            (422, "request 'mail' is missing", request("PUT", "/plan", plan_text(MORE))),
            (422, "match the same packets", request("PUT", "/config", both(CLASHING))),
        ):
            assert (reply.code, cause in reply.json["error"]) == (code, True), reply
        put = ("PUT /inventory HTTP/1.1", f"Authorization: Bearer {TOKEN}", f"Content-Length: {len(before[1]) + 9}", "")
        with half_sent(*put, body=before[1]) as cut_short:
            cut_short.shutdown(socket.SHUT_WR)
            assert b" 400 " in cut_short.recv(99)
        assert ([file.read_text() for file in files], rig.wait(bool)["plan"]) == (before, status["plan"])

        # Clients that never finish, and more of them than are served at once, hold up nobody.
        slow = [clients.enter_context(half_sent(*put[: 4 if number % 2 else 1])) for number in range(150)]
        rig.set_link("ab", up=False)
        rig.traffic.wait_for("web", path="acbc")
        rig.set_link("ab", up=True)
        rig.settle()
        rig.traffic.count_afresh()
        rig.traffic.setups += [B, MORE]
        assert request("PUT", "/plan", plan_text(B), If_Match=first.etag).code == 202
        assert request("PUT", "/plan", plan_text(A), If_Match=first.etag).code == 412
        rig.traffic.wait_for("web", instances=["ids@d", "fw@c"])
        stored = request("PUT", "/config", both(MORE), If_Match=request("GET", "/config").etag)
        assert stored.code == 202
        assert b" 2" not in slow[0].recv(12)  # it returns, so the connection has been cut
        rig.controller.kill()
        rig.controller.start()
        rig.setup = MORE
        rig.settle()
        assert rig.traffic.lost() == {}

        description = request("GET", "/openapi.json").json
        for name, answer in (("Status", rig.wait(bool)), ("Stored", stored.json), ("Refusal", reply.json)):
            jsonschema.validate(answer, description | {"$ref": f"#/components/schemas/{name}"})
        assert (rig.wait(bool)["plan"]["sha256"], TOKEN[:-1] in rig.log()) == (stored.json["sha256"], False)


@isolated
def test_without_a_token_nothing_is_writable_and_with_tls_apply_uploads_and_waits(python):
    authority = certificate("authority")
    key, pem = certificate("controller", authority)
    with running(A, python=python) as rig:
        assert [request(method, "/plan", plan_text(B)).code for method in ("PUT", "GET")] == [405, 404]
        rig.controller.kill()
        rig.controller._flags += (*token_flags(), "--http-key", key, "--http-cert", pem)
        rig.controller.start()
        rig.controller.wait_until_listening()
        rig.traffic.setups.append(MORE)
        plan, inventory = FOLDER / "new.json", FOLDER / "new.yaml"
        plan.write_text(plan_text(MORE))
        inventory.write_text(json.dumps(MORE.inventory_data()))
        secure = ("--http", "https://127.0.0.1:8080", "--timeout", PATIENCE, *token_flags())
        for flags, exit_status, message in (
            ((), 1, "Give its authority with --ca"),
            (("--ca", authority[1]), 2, "request 'mail' is missing"),
            (("--ca", authority[1], "--inventory", inventory), 0, "is in force"),
        ):
            result = controller_command("apply", plan, *secure, *flags)
            assert (result.returncode, message in result.stdout) == (exit_status, True), result.stdout
        rig.traffic.steady = MORE.packets()
        rig.traffic.wait_for("mail", instances=["nat@a"])
