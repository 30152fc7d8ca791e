"""The HTTP interface: its server, its client and the metrics."""
