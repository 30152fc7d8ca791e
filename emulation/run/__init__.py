"""A whole run of the lab.

`running.run_lab` is the entry, in the caller's process: it checks the plan (`admission`) and makes the namespaces.
Inside them, `experiment` starts a `testbed`, has it probed (`verifying`), and opens the prompt (`shell`) if asked.
"""
