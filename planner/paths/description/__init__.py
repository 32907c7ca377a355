"""A solved path as it is reported: rows, arcs, binding constraints and warnings."""
