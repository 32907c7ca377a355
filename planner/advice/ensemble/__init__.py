"""Closed-loop simulation of many draws of the parameters at once.

`dynamics.integration` follows one course accurately, at a cost in Python for every step. Here a step is
one vectorised expression over thousands of draws, with shocks and decisions between steps.
"""
