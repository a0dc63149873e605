"""From the maps of a scan to candidates that have passed the checks, and the bands that did not."""

from dataclasses import dataclass, replace

import numpy as np

from cwduo.arrays import BoolArray, FloatArray, IntArray
from cwduo.caveats import Caveat
from cwduo.inference import detection
from cwduo.inference.agreement import after_trials
from cwduo.inference.projection import combine, one_harmonic
from cwduo.inference.reduced import Reduced, reduce, thinned
from cwduo.searches import checks
from cwduo.searches.narrowband.box import Box
from cwduo.searches.narrowband.grid import Band, powers
from cwduo.searches.narrowband.refine import refine
from cwduo.searches.narrowband.scan import Maps
from cwduo.searches.narrowband.trials import independent_share
from cwduo.simulation.draws import generator
from cwduo.sky.detectors import SIDEREAL_DAY
from cwduo.streams.windows import runs

_LISTED = 5
# The checks take a tenth of a second a peak. A box with more bad bands than this is given up.
_MOST_VETOES, _MOST_PEAKS = 40, 400
# A peak that keeps less than this share of its 2F once a louder one is subtracted is its echo.
_ECHO_SHARE = 0.7
# Noise makes such a peak in one box in ten, so only a rarer one is taken for a line or subtracted.
_NOTABLE_P = 0.1
# A band's level is the mean over this many cells, good to a tenth; it is raised beyond this factor.
_LEVEL_CELLS, _RAISED = 32, 1.25


@dataclass(frozen=True)
class Peak:
    """p_value is that of the grid's template, after trials; parts are at the refined one."""

    template: FloatArray
    covariance: FloatArray
    grid_two_f: float
    p_value: float
    trials: float
    parts: list[Reduced]
    caveats: list[Caveat]


@dataclass(frozen=True)
class Examined:
    """vetoed pairs a peak with the cells that it cost; `finished` is False if more were waiting."""

    peaks: list[Peak]
    vetoed: list[tuple[Peak, slice]]
    excluded: BoolArray
    finished: bool


def _each_two_f(bands: list[Band], template: FloatArray) -> FloatArray:
    return np.array([(np.abs(band.pulls @ band.turn(template)) ** 2).sum() for band in bands])


def _subtracted(band: Band, template: FloatArray) -> Band:
    turn = band.turn(template)
    signal = (band.pulls @ turn) @ band.shares * turn.conj()
    return replace(band, pulls=band.pulls - band.shares * signal)


def _chance(box: Box, bands: list[Band], template: FloatArray) -> tuple[float, float]:
    """The p-value of a template of the grid after trials, and their number."""
    fits = zip(box.streams, box.noise, strict=True)
    dof = combine([one_harmonic(s.harmonic, n.z, n.weight, n.dof) for s, n in fits]).dof
    each = _each_two_f(bands, template)
    level = float(detection.equivalent_chi2(each, dof[[b.harmonic - 1 for b in bands]]).sum())
    trials = max(box.grid.templates * independent_share(bands, box.grid, level, generator(0)), 1)
    single = float(np.exp(detection.ln_chi2_tail(level, 4 * len(bands))))
    return max(after_trials(single, trials), detection.SMALLEST_P), trials


def _follow_up(box: Box, bands: list[Band], start: FloatArray, loudness: float) -> Peak:
    template, covariance = refine(bands, box.grid, start)
    turned = [
        replace(s, data=s.data * np.exp(-2j * np.pi * s.harmonic * (template @ powers(taus))))
        for s, taus in zip(box.streams, box.taus, strict=True)
    ]
    parts, (p_value, trials) = (
        reduce(box.pulsar, [*map(thinned, turned)]),
        _chance(box, bands, start),
    )
    caveats = list(checks.disturbances(parts, significant=p_value < _NOTABLE_P))
    return Peak(template, covariance, loudness, p_value, trials, parts, caveats)


def _raised_runs(maps: Maps, expected: float) -> IntArray:
    width = min(_LEVEL_CELLS, maps.mean.size)
    return runs(np.convolve(maps.mean, np.ones(width) / width, "same") > _RAISED * expected)


def examine(box: Box, maps: Maps) -> Examined:
    """Go down the peaks. One that fails a check takes its band with it; an echo is passed over."""
    grid, bands, cell_hz = box.grid, box.bands, box.layout.cell * box.grid.steps[0]
    swing = 2 * grid.swing(max(np.abs(taus).max() for taus in box.taus))
    # A signal shows at up to four harmonics of the day from itself, and so does a line.
    near, wings = (
        2 + int(x / cell_hz) for x in (swing, swing + 4 / SIDEREAL_DAY / bands[0].harmonic)
    )
    raised, waiting = _raised_runs(maps, 4 * len(bands)), maps.loudest.copy()
    found = Examined([], [], np.zeros(waiting.size, bool), True)
    for _ in range(_MOST_PEAKS):
        if len(found.peaks) == _LISTED or waiting[cell := int(waiting.argmax())] <= 0:
            return found
        start, loudness = grid.template(maps.column[cell], maps.row[cell]), float(waiting[cell])
        waiting[max(cell - near, 0) : cell + near + 1] = 0
        if bands is not box.bands and _each_two_f(bands, start).sum() < _ECHO_SHARE * loudness:
            continue
        peak = _follow_up(box, bands, start, loudness)
        low, high = max(cell - wings, 0), cell + wings + 1
        if peak.caveats and peak.p_value < _NOTABLE_P:
            for first, stop in raised[(raised[:, 0] < high) & (raised[:, 1] > low)]:
                low, high = min(low, max(first - wings, 0)), max(high, stop + wings)
            found.vetoed.append((peak, slice(low, min(high, waiting.size))))
            found.excluded[low:high], waiting[low:high] = True, 0
            if len(found.vetoed) == _MOST_VETOES:
                return replace(found, finished=bool(found.peaks))
        else:
            found.peaks.append(peak)
            if peak.p_value < _NOTABLE_P:
                waiting[low:high] = 0
                bands = [_subtracted(band, peak.template) for band in bands]
    return found
