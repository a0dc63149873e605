"""The description of a semi-coherent search's best track, in terms common to all searches.

A track is the most probable spin frequency in each segment.
"""

from cwduo.results.candidate import Description, FittedGlitch, FrequencyTrack, spin_axes
from cwduo.searches.track.findings import TrackFindings


def describe(findings: TrackFindings) -> Description:
    """Return the most probable track with its glitches, and the band that was searched."""
    track = FrequencyTrack(
        times=tuple(point.time for point in findings.track),
        f0=tuple(point.f0 for point in findings.track),
        f0_error=tuple(point.f0_error for point in findings.track),
        glitches=tuple(
            FittedGlitch(glitch.time, glitch.time_error, glitch.step, glitch.is_listed)
            for glitch in findings.glitches
        ),
    )
    return Description(axes=spin_axes(findings.band.df0, findings.band.df1), track=track)
