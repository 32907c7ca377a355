"""The steady states of the discounted problem."""
