"""What a controller is started with, from the command line or, under `ryu-manager`, from the environment."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from chainsteer.errors import InputError
from controller.api.address import Address, parse_address
from controller.api.token import is_loopback, read_token

DRAIN_SECONDS, LINGER_SECONDS = 2, 300


@dataclass(frozen=True)
class ControllerSettings:
    """Each field is a flag of `controller run`."""

    plan: Path
    inventory: Path
    http: Address | None = None
    http_cert: Path | None = None
    http_key: Path | None = None
    token_file: Path | None = None
    etcd: str | None = None
    drain: float = DRAIN_SECONDS
    linger: float = LINGER_SECONDS

    def check(self) -> None:
        """Raise `InputError` for settings that make no sense together, or would expose the token."""
        for flag, seconds, most in (("--drain", self.drain, 3600), ("--linger", self.linger, 7 * 86400)):
            if not 0 <= seconds <= most:
                raise InputError(f"{flag}: expected 0 to {most} seconds, found {seconds}")
        if bool(self.http_cert) != bool(self.http_key):
            raise InputError("HTTPS needs both --http-cert and --http-key.")
        if self.http is None and (self.token_file or self.http_cert):
            raise InputError(f"{'--token-file' if self.token_file else '--http-cert'} needs --http HOST:PORT.")
        if self.http and self.token_file:
            read_token(self.token_file)
            if not self.http_cert and not is_loopback(self.http):
                raise InputError(
                    f"--token-file: on {self.http} the token would cross the network in the clear. "
                    "Serve TLS with --http-cert and --http-key, or keep --http on loopback."
                )


def settings_from(environment: Mapping[str, str]) -> ControllerSettings:
    """Read `CHAINSTEER_PLAN`, and a variable for each other field that is named in the same way."""

    def text(name: str) -> str | None:
        return environment.get(f"CHAINSTEER_{name}") or None

    def path(name: str) -> Path | None:
        return Path(value) if (value := text(name)) else None

    def seconds(name: str, default: float) -> float:
        try:
            return float(text(name) or default)
        except ValueError:
            raise InputError(f"CHAINSTEER_{name}: expected a number of seconds, found {text(name)!r}") from None

    plan, inventory, http = path("PLAN"), path("INVENTORY"), text("HTTP")
    if not plan or not inventory:
        raise InputError("controller.app needs its two files: set CHAINSTEER_PLAN and CHAINSTEER_INVENTORY.")
    return ControllerSettings(
        plan,
        inventory,
        http=parse_address(http, "CHAINSTEER_HTTP") if http else None,
        http_cert=path("HTTP_CERT"),
        http_key=path("HTTP_KEY"),
        token_file=path("TOKEN_FILE"),
        etcd=text("ETCD"),
        drain=seconds("DRAIN", DRAIN_SECONDS),
        linger=seconds("LINGER", LINGER_SECONDS),
    )
