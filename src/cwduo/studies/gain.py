"""How much does a narrowband search gain by summing 2F over once and twice the spin frequency?

The joint search sums the 2F of these two harmonics at each template. It is compared with searching
one harmonic, and with searching each separately at half the false-alarm probability. A "band" is
the data of one harmonic, and the "box" holds the bands with their template bank.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.inference.consistency import sidak_p_value
from cwduo.inference.detection import ln_chi2_tail
from cwduo.model import MODELS
from cwduo.scan.template_bank import HarmonicData, TemplateBank
from cwduo.scan.trials import independent_fraction
from cwduo.searches.narrowband.box import Widths, prepare
from cwduo.simulation.draws import generator, isotropic_sources, scaled_to_snr
from cwduo.simulation.injection import simulate
from cwduo.studies.lines import PULSAR

#: The false-alarm probability of each whole search.
FALSE_ALARM = 0.01
# The half-widths of the search range in f0 (Hz), f1 (Hz/s) and f2 (Hz/s²).
_SEARCH_RANGE = Widths(2e-4, 2e-11, 0)
# The length of the simulated data in days, and their sampling interval in seconds.
_DAYS = 30
_SPACING = 600.0
# Bisections of 0 < 2F < 200, which fix a threshold to 0.05.
_N_BISECTIONS = 12


def _threshold(
    bands: list[HarmonicData], grid: TemplateBank, false_alarm: float, seed: int
) -> float:
    """Return the 2F that noise exceeds anywhere in the template bank with this probability."""
    low, high = 0.0, 200.0
    for _ in range(_N_BISECTIONS):
        level = (low + high) / 2
        trials = grid.n_templates * independent_fraction(
            bands, grid, level, generator(seed, "trials")
        )
        single_trial_p = math.exp(ln_chi2_tail(level, 4 * len(bands)))
        low, high = (
            (level, high) if sidak_p_value(single_trial_p, trials) > false_alarm else (low, level)
        )
    return high


def _with_signal(
    band: HarmonicData, z: Any, template: FloatArray, rng: np.random.Generator
) -> HarmonicData:
    """Return the band with new Gaussian noise, and a signal of amplitudes z at `template`.

    z holds the complex amplitudes of the two antenna patterns, and `template` the offsets in f0, f1
    and f2.
    """
    # Convert z to the whitened basis, which `whitening_matrix` builds from these eigenvectors.
    values, vectors = np.linalg.eigh(band.precision)
    signal = (
        (np.sqrt(values) * (z @ vectors)) @ band.whitened_basis * band.phase_factor(template).conj()
    )
    return replace(
        band,
        weighted_data=band.whitened_basis
        * (signal + rng.standard_normal(2 * signal.size).view(complex)),
    )


def rows(settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Measure the detection efficiency of the joint and the single-harmonic searches.

    The sources are biaxial stars of any orientation, anywhere in the search range. Both harmonics
    have equal noise.
    """
    no_signal = dict.fromkeys(MODELS["triaxial"].parameters, 0.0)
    streams = simulate(
        PULSAR, parameters=no_signal, start=1.231e9, duration=_DAYS * 86400, spacing=_SPACING
    )
    box = prepare(PULSAR, streams, _SEARCH_RANGE)
    model = MODELS["biaxial"]
    seed = settings["seed"]
    table = []
    weight = np.array([band.precision for band in box.bands])
    count = settings["trials"]
    joint_threshold = _threshold(box.bands, box.grid, FALSE_ALARM, seed)
    single_thresholds, either_thresholds = (
        np.array([_threshold([band], box.grid, false_alarm, seed) for band in box.bands])
        for false_alarm in (FALSE_ALARM, FALSE_ALARM / 2)
    )
    for snr in [0.0, *settings["snrs"]]:
        rng = generator(seed, "gain", snr)
        detected = []
        sources = scaled_to_snr(model, model.pack(isotropic_sources(rng, count)), weight, snr)
        for z in model.amplitudes(sources):
            template = rng.uniform(-1, 1, 3) * box.grid.half_widths
            bands = [_with_signal(band, z[k], template, rng) for k, band in enumerate(box.bands)]
            (maps,) = replace(box, bands=bands).scan()
            loudest_by_harmonic = maps.by_harmonic.max(axis=1)
            detected.append(
                [
                    maps.loudest.max() > joint_threshold,
                    any(loudest_by_harmonic > either_thresholds),
                    *(loudest_by_harmonic > single_thresholds),
                ]
            )
        names = ("joint", "either", "harmonic_1", "harmonic_2")
        for name, efficiency in zip(names, np.mean(detected, axis=0), strict=True):
            error = math.sqrt(efficiency * (1 - efficiency) / count)
            row = {"snr": snr, "scan": name, "probability": efficiency, "error": error}
            table.append(row | {"trials": count, "templates": box.grid.n_templates})
    return table
