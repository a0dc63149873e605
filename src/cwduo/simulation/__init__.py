"""Simulated data, and summaries of Monte Carlo runs."""
