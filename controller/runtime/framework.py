"""The names that the app takes from Ryu or from os-ken, its continuation. `launcher` chooses between them."""

import os
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from typing import Any, TypeVar

_Result = TypeVar("_Result")

NAME = os.environ["CHAINSTEER_FRAMEWORK"]
VERSION = f"{NAME} {version(NAME)}"
_PACKAGE = NAME.replace("-", "_")

os.environ["OSKEN_HUB_TYPE"] = "native"
hub = import_module(f"{_PACKAGE}.lib.hub")
if NAME == "ryu":
    hub.patch(thread=False)
    # Ryu's web server imports a name that eventlet has since dropped.
    vars(import_module("eventlet.wsgi")).setdefault("ALREADY_HANDLED", object())

app_manager = import_module(f"{_PACKAGE}.base.app_manager")  # first, or the rest are a circular import
connections = import_module(f"{_PACKAGE}.controller.controller")
handler = import_module(f"{_PACKAGE}.controller.handler")
events = import_module(f"{_PACKAGE}.controller.ofp_event")
handshake = import_module(f"{_PACKAGE}.controller.ofp_handler")
parsers = import_module(f"{_PACKAGE}.ofproto.ofproto_parser")
ofproto = import_module(f"{_PACKAGE}.ofproto.ofproto_v1_3")
messages = import_module(f"{_PACKAGE}.ofproto.ofproto_v1_3_parser")

App: Any = app_manager.RyuApp if NAME == "ryu" else app_manager.OSKenApp
Datapath: Any = connections.Datapath


def in_background(work: Callable[[], _Result]) -> _Result:
    """Do long work while the other threads run on. Ryu's take turns only at I/O, so there it needs a real thread."""
    if NAME != "ryu":
        return work()
    result: _Result = import_module("eventlet.tpool").execute(work)
    return result
