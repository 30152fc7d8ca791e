"""The running controller: the parts that have a socket, a clock or a signal.

`launcher` starts it with its `settings` on the `framework` chosen, with `listening` and `tls` for its sockets. `app` is
the Ryu app, which turns OpenFlow events into calls on the `service`. The service holds the deployment, takes each new
plan, keeps to its `roles`, and writes the `event_log`. `process` runs it beside the `web` server and the `storage`.
"""
