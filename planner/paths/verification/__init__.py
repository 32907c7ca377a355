"""Checking a path by means that share nothing with the solver."""
