"""From a scenario's `topology`, or from one word on the command line, to a `Network` with every value filled in."""
