"""For `controller.py clients`: keep the controller on loopback as busy as HTTP clients can, for two minutes at most.

python benchmarks/steering/hostile_clients.py TOKEN
"""

import json
import socket
import sys
import threading
import time
from contextlib import ExitStack, suppress

ADDRESS = "127.0.0.1", 8080
SECONDS = 120


def exchange(head, body=b""):
    with socket.create_connection(ADDRESS, SECONDS) as client:
        client.sendall(f"{head}\r\nContent-Length: {len(body)}\r\n\r\n".encode())
        client.sendall(body)
        while client.recv(1 << 16):
            pass


def never_finish():
    with ExitStack() as stack:
        for _ in range(100):
            stack.enter_context(socket.create_connection(ADDRESS, 10)).sendall(b"PUT /plan HTTP/1.1\r\n")
        time.sleep(3)


def repeat(action, *arguments):
    end = time.monotonic() + SECONDS
    while time.monotonic() < end:
        with suppress(OSError):
            action(*arguments)


if __name__ == "__main__":
    broken_plan = json.dumps({"version": 1, "chains": [{"request": str(n)} for n in range(200_000)]}).encode()
    clients = [
        *[(never_finish,)] * 2,
        *[(exchange, "GET /status HTTP/1.1"), (exchange, "GET /metrics HTTP/1.1")] * 4,
        (exchange, "PUT /plan HTTP/1.1", bytes(40_000_000)),
        (exchange, f"PUT /plan HTTP/1.1\r\nAuthorization: Bearer {sys.argv[1]}", broken_plan),
    ]
    for client in clients:
        threading.Thread(target=repeat, args=client).start()
