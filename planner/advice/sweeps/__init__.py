"""One optimisation repeated under changes to a scenario."""
