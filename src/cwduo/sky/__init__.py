"""Detectors, barycentring, pulsar phase and noise curves. Only this package imports LAL."""
