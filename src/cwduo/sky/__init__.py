"""Detectors, their calibrated bands and their noise curves."""
