"""What runs on a switch's own host, where Open vSwitch tells more than OpenFlow does.

`inspection` reads the host into the plain data of `model`. `checks` compares that with a plan, and `doctor` prints the
findings and runs the safe repairs. `discovery` fills in an inventory from the same data.
"""
