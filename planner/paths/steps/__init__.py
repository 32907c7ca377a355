"""Optimal paths in yearly steps. The steps are exact, so there is no mesh to refine."""
