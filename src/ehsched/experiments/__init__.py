"""Label, train, evaluate and reproduce: the runs, their folders and their reports."""
