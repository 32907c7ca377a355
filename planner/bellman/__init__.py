"""The best control at every level of one to three states, by dynamic programming."""
