"""Packets as data: which header values fit a match (`flows`), and the bytes that carry them (`frames`). No I/O."""
