"""Policies followed at the nominal parameters, and ranked."""
