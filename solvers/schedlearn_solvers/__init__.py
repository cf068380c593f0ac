"""The heaviest feasible subset of items, under rows and capped groups."""
