"""Cutting each pulsar's band out of a block of strain."""
