"""Fast schedulers that do not search for a proof of optimality."""
