"""Policies under uncertainty."""
