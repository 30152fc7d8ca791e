"""Test traffic.

`sending` sends the packets that `judging.probes` makes for each request, and collects their sightings. `transfer`,
`streams` and `handshakes` do the same for real TCP connections. `prober` chooses between the two, and keeps the record.
"""
