"""HTTP requests to a controller, and certificates for it, in tests that run `isolated`."""

import http.client
import json
import subprocess
import sys
from typing import NamedTuple

from emulation.lab.programs import FOLDER, run
from tests.controller.support.rig import PATIENCE

TOKEN = "s3cret-for-tests"
TOKEN_FILE = FOLDER / "token"


class Reply(NamedTuple):
    code: int
    text: str
    etag: str | None

    @property
    def json(self):
        return json.loads(self.text)


def request(method, path, body=None, *, port=8080, token=TOKEN, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
    try:
        connection.request(method, path, body, headers | ({"Authorization": f"Bearer {token}"} if token else {}))
        answer = connection.getresponse()
        return Reply(answer.status, answer.read().decode(), answer.getheader("ETag"))
    finally:
        connection.close()


def token_flags():
    TOKEN_FILE.write_text(f"{TOKEN}\n")
    return "--token-file", str(TOKEN_FILE)


def plan_text(setup):
    return json.dumps(setup.plan.to_dict())


def controller_command(*words):
    words = [sys.executable, "-m", "controller", *map(str, words)]
    return subprocess.run(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def certificate(name, authority=None):
    """Make a key and a certificate that is good for loopback, and return their files."""
    key, pem = FOLDER / f"{name}.key", FOLDER / f"{name}.pem"
    words = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN={name}".split()
    signer = ["-CAkey", authority[0], "-CA", authority[1]] if authority else []
    usage = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "keyUsage=digitalSignature,keyCertSign"]
    run("openssl", *words, *usage, "-keyout", key, "-out", pem, *signer)
    return str(key), str(pem)
