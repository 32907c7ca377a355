"""Fitting a scenario to time series."""
