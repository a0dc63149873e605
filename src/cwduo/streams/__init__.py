"""Heterodyned data: their files, choosing part of them, and changing their phase."""
