"""Following the states through time."""
