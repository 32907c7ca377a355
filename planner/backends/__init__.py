"""Pyomo models: solving them with only what pip installs, and writing them for other solvers."""
