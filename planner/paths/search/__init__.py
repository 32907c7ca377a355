"""Finding the best path: its starts, the choice among them, and why there may be none."""
