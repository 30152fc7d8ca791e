"""The rules of the endpoint ports: which packets enter a lane, and what becomes of the others.

`claims` lists what each request wants from a port, and `classifier` compiles one port's claims, with `matches` for the
fields and `layout` for the priorities. `neighbours` deals with ARP and neighbour discovery, `lan` learns the MACs of a
LAN's hosts, and `icmp_errors` finds the chain of the flow that an error quotes. `punts` is the one way by which a
packet reaches the controller, and `frames` reads and builds such packets. `sources` deals with source MACs that look
like tags.
"""
