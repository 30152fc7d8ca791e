"""A plan on real switches, with no I/O and no clock.

`deployment` keeps the compiled plan up to date, and gives each switch its next change. `switch` is what is known of one
switch. `ports` finds the inventory's ports on it, with `long_names` for those that OpenFlow cuts. `counters` finds a
lane's packet counts, `loss` judges them, and `drops` counts what our rules drop. `foreign` judges other applications'
rules. `punts` answers the packets that a switch sends to the controller. `retired` follows the instances of earlier
plans, and `status` reports it all.
"""
