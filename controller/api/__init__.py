"""The HTTP interface. The `server` speaks the protocol, `routes` gives the answers, and `metrics` is one of them.

`client` is behind `controller status` and `controller apply`, and `display` lays out a status for a person. `address`
reads a `HOST:PORT`, and `token` the token. Nothing here imports the runtime: `routes` names what it needs as protocols.
"""
