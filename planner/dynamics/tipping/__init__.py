"""Branches of steady states along a parameter, and their bifurcations."""
