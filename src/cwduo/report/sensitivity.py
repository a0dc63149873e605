"""The noise levels behind the manuscript's sensitivity curve."""

from collections.abc import Sequence
from typing import NamedTuple

from cwduo.report.survey import Survey
from cwduo.searches.base import TARGETED
from cwduo.searches.targeted.findings import TargetedFindings
from cwduo.sky.run_noise import measured_runs

# With fewer frequencies, a smoothed curve would miss the steep rise of the noise below 40 Hz.
_MIN_FREQUENCIES_FOR_CURVE = 30


class NoiseLevel(NamedTuple):
    """The one-sided amplitude spectral density (1/√Hz) at a gravitational-wave frequency (Hz)."""

    frequency: float
    asd: float


def measured_noise(survey: Survey) -> dict[str, list[NoiseLevel]]:
    """Return each detector's noise at every pulsar and harmonic, in order of frequency.

    The targeted search measures the noise, and counts as noise any signal that it does not fit. The
    harmonics at which another search has a candidate are therefore left out.
    """
    levels: dict[str, list[NoiseLevel]] = {}
    for conclusion in survey.pulsars or survey.searched:
        outcome = conclusion.outcome_of(TARGETED)
        if outcome and isinstance(outcome.findings, TargetedFindings) and conclusion.f0:
            signals = () if conclusion.search == TARGETED else conclusion.standard_measurements
            with_signal = {signal.harmonic for signal in signals}
            for stream in (s for s in outcome.findings.streams if s.harmonic not in with_signal):
                level = NoiseLevel(stream.harmonic * conclusion.f0, stream.noise_asd)
                levels.setdefault(stream.detector, []).append(level)
    return {detector: sorted(levels[detector]) for detector in sorted(levels)}


def can_be_smoothed(levels: Sequence[NoiseLevel]) -> bool:
    """Return whether a detector's noise was measured at enough frequencies to give a curve."""
    return len({level.frequency for level in levels}) >= _MIN_FREQUENCIES_FOR_CURVE


def reference_run(survey: Survey) -> str | None:
    """Return the latest run of the data that has a published spectrum of each detector used."""
    if survey.simulated:
        return None
    runs = measured_runs(survey.days)
    return next((run for run in reversed(survey.runs) if run in runs), None)
