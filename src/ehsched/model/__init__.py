"""The problem, its solutions, and the replay that checks and scores them."""
