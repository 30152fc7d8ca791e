"""The VNFs of the lab. `defaults` sets up each kind, `running` adds the user's commands, and `readiness` waits."""
