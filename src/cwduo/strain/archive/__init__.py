"""Listing and downloading the strain of an observing run."""
