"""How far a policy is from collapse."""
