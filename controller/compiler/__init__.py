"""The compiler: a plan and an inventory in, each switch's rules out, with no I/O.

`routes` chooses the nodes that each chain passes, with `detours` while links are down. `lanes` follows each direction
of a chain from port to port, and `cookies` names it. `carrier` alone knows how a packet carries its position.
`classifier` puts packets on their lane, once `overlaps` has found no two matches in conflict, and `neighbours` answers
ARP and neighbour discovery. `program` adds the gates and gathers everything by switch.
"""
