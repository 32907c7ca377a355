"""Recommendations, comparisons, sweeps and risk.

run       recommend, from recommend_plan and feedback
compare   compare and scenarios rank the performance of candidates, each along its course
risk      risk, kobe and robust put candidates through the ensemble, and sum up each outcome
sweeps    sweep, sensitivity and tradeoff solve variations
"""
