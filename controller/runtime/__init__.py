"""The running controller: the parts that have a socket, a clock or a signal.

`launcher` starts it with its `settings` on the `framework` chosen, with `listening` and `tls` for its sockets. `app` is
the Ryu app, which hands OpenFlow events to `switches`. That records them in the deployment, and keeps to its `roles`.
The `stepper` holds the deployment's lock, takes its steps and writes the `event_log`. The `service` runs the loop,
takes each new plan and gives the status. `process` runs it beside the `web` server and the `storage`.
"""
