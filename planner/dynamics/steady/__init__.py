"""Steady states under constant controls, and their stability."""
