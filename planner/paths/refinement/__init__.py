"""Refining the mesh until a path can be trusted."""
