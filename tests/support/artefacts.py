"""Instrumental artefacts and wandering signals at Vela's frequency, to test the HMM's vetoes."""

from dataclasses import replace
from functools import partial

import numpy as np
from support.rotations import true_rotation

import cwduo
from cwduo import spans
from cwduo.io.columns import read_segments
from cwduo.pulsars.phase import offsets_and_rates, rotational_phase
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.units import gps_of_mjd
from cwduo.searches.track.analysis import set_up
from cwduo.searches.track.options import TrackOptions
from cwduo.searches.track.tracker import Tracker
from cwduo.sky.detectors import antenna_patterns
from cwduo.streams.phases import ephemeris_model

DAY = 86400
# The sample spacing in s, and the noise of each detector relative to L1's.
_SPACING = 300
_RELATIVE_ASD = {"H1": 10, "L1": 1}
# Vela's default settings, except that df0 is narrower than 4e-4 Hz, so that each draw is quick.
_OPTIONS = TrackOptions(df0=6e-5, df1=1.3e-12, glitch_rate=0.43)


class VelaInO3:
    """The sample times, antenna patterns and detector-frame phase of Vela over O3."""

    def __init__(self, shared):
        self.pulsar = true_rotation("J0835-4510", shared)
        self.timing = read_timing(self.pulsar)[0]
        self.times, self.patterns = {}, {}
        for name in _RELATIVE_ASD:
            observed = spans.union(
                map(read_segments, shared.glob(f"segments/o3*_{name}_times.dat"))
            )
            times = np.arange(observed[0, 0], observed[-1, 1], _SPACING)
            self.times[name] = times = times[spans.contains(observed, times)]
            self.patterns[name] = antenna_patterns(name, self.pulsar.ra, self.pulsar.dec, times)
        times = self.times["L1"]
        self.cycles = rotational_phase(self.timing, "L1", times, 2)
        spin = self.pulsar.f0 + self.pulsar.f1 * (times - gps_of_mjd(58520))
        self.frequency = 2 * spin * (1 + offsets_and_rates(self.timing, "L1", times)[1])
        smooth = np.polynomial.Legendre.fit(times, self.frequency, 9)
        roots = smooth.deriv().roots()
        inside = roots[np.isreal(roots) & (roots.real > times[0]) & (roots.real < times[-1])].real
        self.turning_frequencies = smooth(inside)

    def streams(self, rng, waves, snr):
        """Return Gaussian noise in the detectors of `waves`, plus those waves at a total SNR."""
        power = sum(np.vdot(w, w).real / _RELATIVE_ASD[name] ** 2 for name, w in waves.items())
        made_with = ephemeris_model(self.pulsar)[0]
        streams = []
        for name, wave in waves.items():
            noise = _RELATIVE_ASD[name] * rng.standard_normal(2 * wave.size).view(complex)
            data = 1e-25 * (noise + snr / np.sqrt(power) * wave)
            streams.append(
                replace(cwduo.Stream(name, 2, self.times[name], data), made_with=made_with)
            )
        return streams

    def signal(self, rng, cycles):
        """Return a randomly oriented signal in each detector, with the phase `cycles(times)`."""
        model = cwduo.MODELS["triaxial"]
        angles = {
            "cos_iota": rng.uniform(-1, 1),
            "psi": rng.uniform(0, 7),
            "phi0": rng.uniform(0, 7),
        }
        z = model.amplitudes(model.pack({"h0": 1.0, **angles}))[1]
        return {
            name: z @ self.patterns[name] * np.exp(4j * np.pi * cycles(times))
            for name, times in self.times.items()
        }


def _log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()


def steady_line(vela, rng, snrs=(70, 700), with_h1=True, df0=6e-5):
    """A line in L1 within 0.1 mHz of a turning point of Vela's Doppler-shifted frequency.

    Its SNR counts the samples in which it lies within the band of the heterodyned data.
    """
    frequency = rng.choice(vela.turning_frequencies) + rng.uniform(-1e-4, 1e-4)
    times = vela.times["L1"]
    line = np.exp(2j * np.pi * (frequency * (times - times[0]) - vela.cycles))
    waves = {"L1": line * (np.abs(frequency - vela.frequency) < 0.5 / _SPACING)}
    if with_h1:
        waves["H1"] = np.zeros(vela.times["H1"].size)
    return vela.streams(rng, waves, _log_uniform(rng, *snrs)), replace(_OPTIONS, df0=df0)


def transient_artefact(vela, rng, days=(10, 10), snrs=(31, 45), is_modulated=False):
    """A sinusoid in L1 alone, whose duration is log-uniform in the range `days`.

    If `is_modulated`, it has a signal's antenna pattern.
    """
    times = vela.times["L1"]
    duration = DAY * (_log_uniform(rng, *days) if days[0] < days[1] else days[0])
    start, offset = rng.choice(times[times < times[-1] - duration]), rng.uniform(-4e-5, 4e-5)
    wave = np.exp(4j * np.pi * offset * (times - start))
    if is_modulated:
        wave = wave * vela.signal(rng, np.zeros_like)["L1"]
    wave *= (times >= start) & (times < start + duration)
    return vela.streams(rng, {"L1": wave}, _log_uniform(rng, *snrs)), _OPTIONS


def wandering_signal(
    vela, rng, snrs, timing_noise=1e-14, assumed=1.0, glitches=0, segment_length=None
):
    """A signal whose f1 walks by `timing_noise` Hz/s in 30 days, with glitches of up to 10 µHz.

    The search is told `assumed` times that timing noise.
    """
    nodes = np.arange(vela.times["L1"][0] - DAY, vela.times["L1"][-1] + DAY, 3600)
    f1 = np.cumsum(timing_noise * np.sqrt(3600 / (30 * DAY)) * rng.standard_normal(nodes.size))
    f0 = 3600 * np.cumsum(f1 - f1.mean())
    for epoch in rng.choice(nodes, glitches):
        f0 += rng.uniform(0, 1e-5) * (nodes > epoch)
    f0 += rng.uniform(-1e-5, 1e-5) - (f0.min() + f0.max()) / 2
    waves = vela.signal(rng, partial(np.interp, xp=nodes, fp=3600 * np.cumsum(f0)))
    options = replace(
        _OPTIONS,
        df1=3e-12,
        segment_length=segment_length,
        timing_noise=assumed * timing_noise,
        glitch_rate=glitches or 0.43,
    )
    return vela.streams(rng, waves, _log_uniform(rng, *snrs)), options


#: Functions that draw the streams and the options of one trial.
CASES = {
    "line": steady_line,
    "line-wide-band": partial(steady_line, df0=2e-4),
    "line-L1-only": partial(steady_line, with_h1=False),
    "ten-days": transient_artefact,
    "ten-days-modulated": partial(transient_artefact, is_modulated=True),
    "1-to-100-days": partial(transient_artefact, days=(1, 100)),
    "1-to-100-days-modulated": partial(transient_artefact, days=(1, 100), is_modulated=True),
    "weak-3-to-60-days": partial(
        transient_artefact, days=(3, 60), snrs=(12, 30), is_modulated=True
    ),
    "marginal-signal": partial(wandering_signal, snrs=(9, 14)),
    "marginal-signal-timing-noise": partial(wandering_signal, snrs=(11, 16), timing_noise=3e-13),
    "marginal-signal-glitches": partial(wandering_signal, snrs=(11, 18), glitches=3),
    "marginal-signal-short-segments": partial(
        wandering_signal, snrs=(14, 20), timing_noise=3e-13, segment_length=3 * DAY
    ),
    "weak-signal": partial(wandering_signal, snrs=(14, 20)),
    "weak-signal-timing-noise": partial(wandering_signal, snrs=(15, 22), timing_noise=3e-13),
    "signal-timing-noise": partial(wandering_signal, snrs=(22, 1000), timing_noise=3e-13),
    "signal-underestimated-noise": partial(
        wandering_signal, snrs=(20, 300), timing_noise=1e-13, assumed=1 / 3
    ),
    "signal-glitches": partial(wandering_signal, snrs=(18, 1000), glitches=3),
}


def outcome(pulsar, streams, options):
    """Return "candidate", or else the name of the first veto, or "not significant"."""
    outlier, exclusions = Tracker(pulsar, streams, set_up(pulsar, streams, options).grid).search()
    if not outlier.veto and outlier.statistic.is_significant:
        return "candidate"
    return exclusions[0].outlier.veto.test.name if exclusions else "not significant"
