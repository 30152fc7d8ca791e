"""All that happens around a solver: `frame` runs it, `replanning` pins what can stay, `assembly` makes the plan."""
