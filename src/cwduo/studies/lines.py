"""How often is an instrumental line at a pulsar's frequency mistaken for a signal?

Each draw is Gaussian noise plus a line, analysed by the targeted search at the spin frequency
(harmonic 1).
"""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.followup import checks
from cwduo.inference import detection
from cwduo.inference.projection import combine, one_harmonic
from cwduo.inference.reduction import ReducedStream, reduce_streams
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.phase import offsets_and_rates, phase_at
from cwduo.pulsars.read import read_timing
from cwduo.simulation.draws import generator
from cwduo.streams.stream import Stream

#: A pulsar like Vela, whose harmonic 1 lies among the lines near 11 Hz.
PULSAR = parse_ephemeris(
    "PSRJ J0835-4510\nRAJ 08:35:20.6\nDECJ -45:10:35\nF0 11.1896\nF1 -1.554e-11\nPEPOCH 58500\n"
    "UNITS TDB\nEPHEM DE440\n",
    "the study's pulsar",
)
#: The types of line: one of constant frequency, and one whose frequency is a random walk.
KINDS = ("steady", "wandering")
#: For each case, the detectors in the network and those that contain the line.
NETWORKS = {
    "H1 alone": (("H1",), ("H1",)),
    "H1 of two": (("H1", "L1"), ("H1",)),
    "H1 and L1": (("H1", "L1"), ("H1", "L1")),
}
# The sampling interval in seconds, and the GPS start of the first season.
_SPACING = 60.0
_FIRST_START = 1_231_000_000
_YEAR = 31_557_600
# Start times per year. How fast the pulsar's frequency crosses a line depends on the season.
_SEASONS = 12
# The root-mean-square change in a wandering line's frequency over one day, in Hz.
_WANDER_PER_DAY = 2e-6


def pulsar_phase(detector: str, times: FloatArray) -> FloatArray:
    """Return the pulsar's phase at a detector in cycles, minus that of its initial frequency."""
    timing = read_timing(PULSAR)[0]
    cycles = phase_at(timing, times, offsets_and_rates(timing, detector, times)[0])
    nominal = float(timing.spin[0] + timing.spin[1] * (times[0] - timing.epoch))
    return np.unwrap(cycles - nominal * (times - times[0]), period=1)


def heterodyned_line(
    cycles: FloatArray, crossing: float, wandering: bool, rng: np.random.Generator
) -> ComplexArray:
    """Simulate a line of unit power, heterodyned with the pulsar's phase `cycles`.

    The two frequencies coincide after the fraction `crossing` of the data.
    """
    index = int(crossing * (cycles.size - 2))
    rates = np.full(cycles.size, cycles[index + 1] - cycles[index])
    if wandering:
        # A random walk in frequency, converted to cycles per sample.
        walk = (
            np.cumsum(rng.standard_normal(cycles.size))
            * _WANDER_PER_DAY
            * _SPACING**1.5
            / 86400**0.5
        )
        rates += walk - walk[index]
    return np.exp(2j * np.pi * (np.cumsum(rates) - cycles + rng.random()))


def _p_value_without_vetoes(parts: list[ReducedStream]) -> float:
    """Return the p-value of 2F when the noise level comes from the sample variance alone."""
    projections = [one_harmonic(1, p.noise.z, p.noise.precision, p.noise.dof) for p in parts]
    return float(detection.two_f(combine(projections)).p_value)


def rows(settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Measure the false-alarm fraction with and without the vetoes, for each type of line.

    `share` is the line's power as a fraction of the noise power. `unguarded` is the fraction of
    draws that are significant with neither the off-source background nor the vetoes, `disturbed`
    the fraction that a veto flags, and `false_alarms` the fraction that are significant and pass
    the vetoes.
    """
    count = int(settings["days"] * 86400 / _SPACING)
    table = []
    starts = _FIRST_START + np.arange(_SEASONS) * _YEAR // _SEASONS
    times = [start + _SPACING * np.arange(count) for start in starts]
    phases = {(k, d): pulsar_phase(d, t) for k, t in enumerate(times) for d in ("H1", "L1")}
    for network, kind, power_fraction in itertools.product(NETWORKS, KINDS, settings["shares"]):
        rng = generator(settings["seed"], "lines", network, kind, power_fraction)
        outcomes = []
        for draw in range(settings["draws"]):
            streams = []
            season = draw % _SEASONS
            crossing = rng.random()
            for detector in NETWORKS[network][0]:
                stream = Stream(
                    detector, 1, times[season], rng.standard_normal(2 * count).view(complex)
                )
                if detector in NETWORKS[network][1]:
                    line_signal = heterodyned_line(
                        phases[season, detector], crossing, kind == "wandering", rng
                    )
                    stream = replace(
                        stream, data=stream.data + np.sqrt(2 * power_fraction) * line_signal
                    )
                streams.append(stream)
            parts = reduce_streams(PULSAR, streams)
            significant = checks.significance(parts).p_value < checks.CANDIDATE_P
            disturbed = any(checks.veto_caveats(parts, significant))
            outcomes.append(
                (
                    _p_value_without_vetoes(parts) < checks.CANDIDATE_P,
                    significant and not disturbed,
                    disturbed,
                )
            )
        fractions = dict(
            zip(("unguarded", "false_alarms", "disturbed"), np.mean(outcomes, axis=0), strict=True)
        )
        table.append(
            {"network": network, "line": kind, "share": power_fraction, "draws": len(outcomes)}
            | fractions
        )
    return table
