"""Test traffic: the probes of each request, sending them from the hosts, and TCP transfers."""
