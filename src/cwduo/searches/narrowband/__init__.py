"""The scan of a box of templates about the ephemeris."""
