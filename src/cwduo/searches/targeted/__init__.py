"""The search at the phase of the ephemeris."""
