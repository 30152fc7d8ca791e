"""A plan on real switches: their ports and tables, the changes that they are due, and the status. No I/O."""
