"""Networks that need no file of the user's: the `catalog` of real ones, and those that `generate` makes."""
