"""The r-mode audit fails a wrong limit or frequency, and the vetoes exclude raised noise."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.rmodes import noise_streams, sample_times, with_rmode
from support.simulated import DAY

import cwduo
from cwduo.audits.end_to_end import run_end_to_end
from cwduo.followup import peaks
from cwduo.followup.coverage import summarise_injections
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.searches.rmode.band import Band, SubbandScan
from cwduo.searches.rmode.options import RModeOptions
from cwduo.searches.rmode.search import SEARCH
from cwduo.searches.rmode.subband_search import describe_peak
from cwduo.searches.rmode.vetoes import apply_vetoes
from cwduo.sky.detectors import SIDEREAL_DAY

START = 1_240_000_000
POSITION = "PSRJ J0534+2200\nRAJ 05:34:31.97\nDECJ 22:00:52.07\nUNITS TDB\nPEPOCH 58590\n"
PULSAR = parse_ephemeris(POSITION + "F0 29.6\nF1 -3.7e-10\n", "young.par")
RANGES = {"a_min": 1.5, "a_max": 1.5008, "b_max": 0.01}
OPTIONS = RModeOptions(**RANGES)


@cache
def searched(h0):
    """Return the inputs and the findings of a day of noise, with an r-mode of amplitude `h0`."""
    noise = noise_streams(PULSAR, RANGES, sample_times(START, DAY), np.random.default_rng(0))
    streams = with_rmode(list(noise), PULSAR, 1.5001, 0.005, h0)
    return SEARCH.load(PULSAR, streams), cwduo.rmode(PULSAR, streams, cores=1, **RANGES).findings


@pytest.mark.parametrize("h0", [0, 1e-24, 1e-21])
@pytest.mark.parametrize(("factor", "is_valid"), [(1, True), (0.6, False)])
def test_the_quoted_limit_passes_the_audit_and_a_lower_one_fails(h0, factor, is_valid):
    inputs, findings = searched(h0)
    tested = SEARCH.with_limit(findings, "h0", factor * findings.upper_limits["h0"])
    (injections,) = SEARCH.inject(inputs, OPTIONS, tested, 200)
    audit = summarise_injections(injections)
    assert audit.holds == is_valid
    assert audit.noise_level == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("sign", "passes"), [(1, True), (-1, False)])
def test_a_frequency_offset_of_the_wrong_sign_fails_end_to_end(sign, passes, monkeypatch):
    inputs, findings = searched(0)
    parameters = SubbandScan.parameters
    monkeypatch.setattr(SubbandScan, "parameters", lambda scan, x: parameters(scan, sign * x))
    monkeypatch.setattr("cwduo.audits.end_to_end.MISSES_TO_FAIL", 2)
    test = run_end_to_end(SEARCH, inputs, OPTIONS, findings)
    assert test.passes == passes
    assert all(x.amplitudes_agree and x.frequency_offset for x in test.injections)


def test_a_peak_on_a_daily_sideband_is_refined_to_the_signal(monkeypatch):
    times = np.concatenate([sample_times(START + SIDEREAL_DAY * k, 8000) for k in range(20)])
    noise = list(noise_streams(PULSAR, RANGES, times, np.random.default_rng(0), detectors=["H1"]))
    streams = with_rmode(noise, PULSAR, 1.5001, 0.005, 6e-24)
    band = Band.of(SEARCH.load(PULSAR, streams), OPTIONS)
    (subband,) = (x for x in band.subbands if x.low < 1.50008 < x.high)
    scan = band.prepare(subband)
    maxima = scan.maxima()
    cell = int(maxima.loudest.argmax())
    sideband = scan.grid.template(maxima.column[cell], maxima.row[cell])
    sideband[0] += 3 / (subband.harmonic * SIDEREAL_DAY)

    def error_in_sigmas():
        peak = peaks.follow_up_peak(scan, scan.bands, sideband, maxima.loudest[cell], 1)
        best = describe_peak(band, scan, peak)
        true_frequency = 1.5001 * 29.6 - 0.005 * 29.6**3 / 506**2
        return abs(best.frequency - true_frequency) / best.frequency_error

    assert error_in_sigmas() < 4
    monkeypatch.setattr(peaks, "_N_SIDEBANDS", 0)
    assert error_in_sigmas() > 20


@pytest.mark.parametrize(("p_value", "n_excluded"), [(0.05, 1), (1e-9, 0)])
def test_only_a_candidate_explains_a_raised_mean_away_from_itself(p_value, n_excluded, monkeypatch):
    """The outlier's own frequency is never excluded, although it raises the mean there."""
    inputs, findings = searched(1e-24)
    band = Band.of(inputs, OPTIONS)
    (subband,) = (x for x in band.subbands if x.harmonic == findings.best_harmonic)
    scan = band.prepare(subband)
    maxima = scan.maxima()
    toplist = peaks.examine_peaks(scan, maxima, min_two_f=50)
    outlier = replace(toplist.peaks[0], p_value=p_value)
    monkeypatch.setattr(peaks, "examine_peaks", lambda *_: replace(toplist, peaks=[outlier]))
    cell = int(maxima.loudest.argmax())
    far = (cell + maxima.mean.size // 2) % maxima.mean.size
    maxima.mean[[cell, far]] += 150
    vetoed = apply_vetoes(band, scan, maxima, [])
    assert len(vetoed.bands) == n_excluded == vetoed.is_excluded[far]
    assert vetoed.outliers and not vetoed.is_excluded[cell]
