"""A whole run of the lab.

`running.run_lab` is the entry, in the caller's process: it checks the plan (`admission`) and makes the namespaces.
Inside them, `experiment` starts the lab, has it probed (`verifying`) and put through faults (`drill`), adds `notes`,
and opens the prompt (`shell`) if asked. `places` runs commands in the lab, for the prompt and for `entering` it from
another terminal.
"""
