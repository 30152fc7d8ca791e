"""Test traffic.

`probes` makes the packets of each request, and `sending` sends them and collects their sightings. `transfer`,
`streams` and `handshakes` do the same for real TCP connections. `prober` chooses between the two, and keeps the record.
"""
