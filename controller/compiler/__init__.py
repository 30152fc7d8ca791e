"""The compiler: a plan and an inventory in, each switch's rules out, with no I/O.

`routes` chooses the nodes that each chain passes, with `detours` while links are down. `lanes` follows each direction
of a chain from port to port, and `cookies` names it. `carrier` alone knows how a packet carries its position.
`access` decides what gets into the lanes, with `gates` for every port and `endpoints` for those of the hosts, and
`delivery` ends a lane. `program` gathers everything by switch.
"""
