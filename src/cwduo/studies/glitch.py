"""What does harmonic 1 add to a transient search, and what could Vela's 2024 glitch emit?

Harmonics 1 and 2 are the emission at once and twice the spin frequency. The signal is that of a
biaxial star with wobble angle θ, for a limited time after a glitch.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cwduo.forecasts.biaxial import network_precision
from cwduo.model import MODELS
from cwduo.model.snr import mean_sensitivity
from cwduo.model.window import Window
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.units import DAY
from cwduo.scan.transient_data import WeightedStream
from cwduo.scan.transient_scan import TransientScanner
from cwduo.searches.transient import trials
from cwduo.searches.transient.glitches import Epoch
from cwduo.searches.transient.options import TransientOptions
from cwduo.searches.transient.plan import plan_epoch
from cwduo.searches.transient.upper_limits import energy_bound
from cwduo.simulation.draws import generator, isotropic_sources
from cwduo.simulation.injection import simulate
from cwduo.sky.run_noise import detectors_of, run_curve
from cwduo.studies.lines import PULSAR

#: The false-alarm probability of each whole search.
FALSE_ALARM = 0.01
# The simulated data: GPS start, length in days, and sampling interval in seconds.
_START = 1.231e9
_DAYS = 12
_SPACING = 300.0
# The search: ±50 µHz in f0, starts within a day of the glitch, and durations of up to ten days.
_OPTIONS = TransientOptions(
    window="rect", df0=5e-5, df1=0, df2=0, start_range=DAY, longest=10 * DAY
)
# Vela in April 2024: spin frequency and glitch step in Hz, distance in kpc, declination in radians.
_VELA_SPIN = 11.183
_VELA_STEP = 2.7e-5
_VELA_DISTANCE = 0.287
_VELA_DEC = -0.7885
# The fraction of the time for which each detector observes.
_DUTY_CYCLE = 0.7


def _threshold(scanner: TransientScanner) -> float:
    """Return the 2F that noise exceeds anywhere in the search with probability `FALSE_ALARM`."""
    trials_model = trials.measure_trials(scanner, scanner)
    levels = np.linspace(100, 10, 46)
    return float(
        np.interp(math.log(FALSE_ALARM), [*map(trials_model.ln_false_alarms, levels)], levels)
    )


def _with_signal(
    series: list[WeightedStream], snr: float, rng: np.random.Generator
) -> list[WeightedStream]:
    """Return new noise plus a biaxial transient with random orientation, window and frequency."""
    model = MODELS["biaxial"]
    z = model.amplitudes(model.pack(isotropic_sources(rng, 1)))[0]
    window = Window(
        "rect",
        rng.uniform(-DAY, DAY),
        math.exp(rng.uniform(*np.log([_OPTIONS.shortest, _OPTIONS.longest]))),
    )
    offsets = np.array([rng.uniform(-1, 1) * 5e-5, 0, 0])  # in f0 (Hz), f1 and f2
    signals = [
        z[s.stream.harmonic - 1] @ s.samples.basis * window.at(s.taus) / s.phase_factor(offsets)
        for s in series
    ]
    power = sum(
        np.abs(signal) ** 2 @ s.samples.weights for s, signal in zip(series, signals, strict=True)
    )
    injected = []
    for channel, signal in zip(series, signals, strict=True):
        noise = rng.standard_normal(2 * signal.size).view(complex) * np.sqrt(channel.noise.variance)
        injected.append(
            replace(
                channel, samples=replace(channel.samples, data=snr / power**0.5 * signal + noise)
            )
        )
    return injected


def _efficiencies(settings: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the detection efficiency with and without harmonic 1, in equal noise at both."""
    no_signal = dict.fromkeys(MODELS["triaxial"].parameters, 0.0)
    streams = simulate(
        PULSAR, parameters=no_signal, start=_START, duration=_DAYS * DAY, spacing=_SPACING
    )
    streams.sort(key=lambda stream: stream.harmonic)
    plan = plan_epoch(
        PULSAR, read_timing(PULSAR)[0], streams, Epoch(_START + DAY, DAY, ""), _OPTIONS
    )
    harmonic_2 = [channel for channel in plan.streams if channel.stream.harmonic == 2]
    joint_threshold, single_threshold = (
        _threshold(TransientScanner(series, plan.bank)) for series in (plan.streams, harmonic_2)
    )
    for snr in [0.0, *settings["snrs"]]:
        rng = generator(settings["seed"], "glitch", snr)
        detected = []
        for _ in range(settings["trials"]):
            loudest = TransientScanner(_with_signal(plan.streams, snr, rng), plan.bank).scan()
            joint = max(peak.two_f.max() for peak in loudest)
            detected.append(
                [
                    joint > joint_threshold,
                    max(peak.by_harmonic[1] for peak in loudest) > single_threshold,
                ]
            )
        for name, efficiency in zip(
            ("joint", "harmonic_2"), np.mean(detected, axis=0), strict=True
        ):
            error = math.sqrt(efficiency * (1 - efficiency) / len(detected))
            yield {
                "kind": "gain",
                "snr": snr,
                "scan": name,
                "probability": efficiency,
                "error": error,
            }


def _vela_forecast() -> Iterator[dict[str, Any]]:
    """Yield the amplitudes and SNRs of a biaxial Vela that radiates all the glitch's energy."""
    network = [(name, run_curve("O4a", name)) for name in detectors_of("O4a")]
    # The amplitude bound falls as 1/√duration, so the SNR does not depend on the duration.
    window = Window("rect", 0, 10 * DAY)
    sensitivity = mean_sensitivity(
        network_precision(network, _VELA_DEC, _VELA_SPIN, _DUTY_CYCLE * window.duration)
    )
    bound = energy_bound(_VELA_SPIN, _VELA_STEP, window, _VELA_DISTANCE) or 0
    for theta in np.radians(
        [0.1, 0.2, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 45, 60, 75, 85]
    ).tolist():
        # A biaxial star's amplitudes at harmonics 1 and 2 go as sin θ cos θ and sin² θ.
        moduli = math.sin(theta) * np.array([math.cos(theta), math.sin(theta)])
        # The luminosity goes as h0² + C21²/16, where h0 here is the amplitude at harmonic 2.
        c21, h0 = bound * moduli / math.hypot(moduli[0] / 4, moduli[1])
        row = {"kind": "vela", "theta": theta, "c21_bound": c21, "h0_bound": h0}
        yield row | {"snr_1": c21 * sensitivity[0], "snr_2": h0 * sensitivity[1]}


def rows(settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Run the study, and return the rows of its two parts.

    Rows whose `kind` is "gain" hold the detection efficiency (`probability`) of each search
    (`scan`). Those whose `kind` is "vela" hold the forecast for each wobble angle, in radians.
    """
    return [*_efficiencies(settings), *_vela_forecast()]
