"""The search for the best steady state, by local solves from many starts."""
