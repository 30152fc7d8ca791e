"""The compiler: a plan and an inventory in, each switch's rules out, with no I/O.

`routes` chooses the nodes that each chain passes, with `detours` while links are down. `chains` compiles them into
`lanes`, one for each direction: `steps` follows a lane from port to port, `roles` says what it expects on each,
`cookies` names it, and `lane_rules` makes its rules. `carrier` says how a packet carries its position, and `vnfs` what
each kind of VNF needs. `choice` picks one of a request's chains for each connection.

`access` decides what gets into the lanes, with `gates` for every port and `endpoints` for those of the hosts, and
`delivery` ends a lane. `program` gathers everything by switch.
"""
