"""What the four packages share: errors, terminal output, names, size limits, and reading and writing files.

Nothing here is public, and nothing here imports another of our packages.
"""
