"""The HTTP interface: the `server`, the `metrics` that it serves, and the `client` behind `controller status`.

`address` reads a `HOST:PORT`. Nothing here imports the runtime: the server names what it needs of it as a protocol.
"""
