"""Each bug that is planted in a search makes its audit fail, and a real signal does not."""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.pulsars import STEADY
from support.rmodes import noise_streams, sample_times
from support.simulated import DAY, PULSAR, START, noise, with_signal

import cwduo
from cwduo.pulsars import barycentre, phase
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.searches.base import search_named
from cwduo.sky import detectors
from cwduo.streams import rephase

OPTIONS = {
    "targeted": {},
    "narrowband": {"df0": 5e-5, "df1": 0},
    "track": {"df0": 3e-5, "segment_length": DAY},
    "transient": {
        "epoch": START + DAY,
        "start_range": DAY / 2,
        "window": "rect",
        "shortest": DAY,
        "longest": 2 * DAY,
        "df0": 2e-5,
    },
}
every_search = pytest.mark.parametrize("search", OPTIONS)
# The r-mode search needs streams of its own. tests/searches/rmode tests the audit of its limit.
RMODE_RANGES = {"a_min": 1.5, "a_max": 1.5004, "b_max": 0.01}
with_rmode_search = pytest.mark.parametrize("search", [*OPTIONS, "rmode"])


@cache
def quiet(is_rmode=False):
    """Return noise that was heterodyned with another spin frequency, so that it needs rephasing."""
    earlier = parse_ephemeris(STEADY.replace("31.1896", "31.18964"), "earlier.par")
    if is_rmode:
        times = sample_times(START, DAY)
        return list(noise_streams(earlier, RMODE_RANGES, times, np.random.default_rng(0)))
    return noise(0, days=5, pulsar=earlier, spacing=600)


def audit(search, streams=None, **options):
    options = {"injections": 20, "cores": 1, **OPTIONS.get(search, RMODE_RANGES), **options}
    return cwduo.audit(search, PULSAR, streams or quiet(search == "rmode"), **options)


def plant(monkeypatch, original, replacement):
    """Replace a function in every module that has imported it, as an edit of the source would."""
    for name, module in list(sys.modules.items()):
        if name.startswith("cwduo.") and vars(module).get(original.__name__) is original:
            monkeypatch.setattr(module, original.__name__, replacement)


def changed_result(original, change):
    return original, lambda *arguments, **keywords: change(original(*arguments, **keywords))


_patterns = detectors.antenna_patterns
BUGS = {
    "antenna patterns times 1.25": changed_result(_patterns, lambda patterns: 1.25 * patterns),
    "sign of the right ascension in the antenna patterns": (
        _patterns,
        lambda detector, ra, dec, times: _patterns(detector, -ra, dec, times),
    ),
    "Hanford's antenna patterns for every detector": (
        _patterns,
        lambda _, *arguments: _patterns("H1", *arguments),
    ),
    "sign of the right ascension in the barycentring": (
        barycentre._offsets,
        lambda timing, *rest, f=barycentre._offsets: f(replace(timing, ra=-timing.ra), *rest),
    ),
    "sign of the barycentric delay": changed_result(barycentre._offsets, np.negative),
    "sign of the phase": changed_result(phase.phase_at, np.negative),
    "sign of the rephasing": changed_result(
        rephase.phase_correction, lambda result: (result[0].conj(), *result[1:])
    ),
}


@cache
def correct_audit(search):
    """Audit a search without a bug. That also imports every module in which one is planted."""
    return audit(search, injections=200)


@with_rmode_search
def test_a_correct_search_passes(search):
    result = correct_audit(search)
    assert result.holds and result.passes_end_to_end and not result.unchecked
    assert [injection.is_recovered for injection in result.end_to_end] == [True, True]
    for injection in result.end_to_end:
        assert injection.measured_amplitudes["h0"] / injection.amplitudes["h0"] == pytest.approx(
            1, abs=0.1
        )


@with_rmode_search
@pytest.mark.parametrize("bug", BUGS)
def test_a_bug_in_the_signal_model_fails_the_end_to_end_injections(search, bug, monkeypatch):
    assert correct_audit(search).holds
    plant(monkeypatch, *BUGS[bug])
    if bug != "antenna patterns times 1.25":  # the others are gross, so two misses save time
        monkeypatch.setattr("cwduo.audits.end_to_end.MISSES_TO_FAIL", 2)
    result = audit(search)
    assert not result.holds and not result.passes_end_to_end
    assert "fails its end-to-end injections" in result.summary()


def test_the_wrong_sign_of_the_orbital_delay_fails(monkeypatch):
    pulsar = parse_ephemeris(STEADY + "BINARY BT\nPB 2\nA1 9\nT0 60450\nECC 0.1\nOM 40\n", "b.par")
    streams = noise(0, days=4, pulsar=pulsar, spacing=600)
    plant(monkeypatch, *changed_result(barycentre._orbit_delay, np.negative))
    assert cwduo.audit("targeted", pulsar, streams, injections=20).passes_end_to_end is False


@pytest.mark.parametrize("search", ["narrowband", "track", "transient"])
def test_a_frequency_offset_of_the_wrong_sign_fails(search, monkeypatch):
    search_type = type(search_named(search))
    _, outcome = changed_result(
        search_type.outcome, lambda o: replace(o, frequency_offset=-o.frequency_offset)
    )
    monkeypatch.setattr(search_type, "outcome", outcome)
    monkeypatch.setattr("cwduo.audits.end_to_end.MISSES_TO_FAIL", 2)
    result = audit(search)
    assert not result.holds
    assert all(i.amplitudes_agree and not i.frequency_agrees for i in result.end_to_end)


def with_scaled_limits(findings, factor):
    if isinstance(findings.upper_limits, dict):
        limits = {key: factor * limit for key, limit in findings.upper_limits.items()}
    else:
        limits = [replace(limit, h0=factor * limit.h0) for limit in findings.upper_limits]
    return replace(findings, upper_limits=limits)


def with_real_signal(search, snr):
    window = {"window": "rect", "window_start": START + DAY, "window_duration": 1.5 * DAY}
    streams = noise(1, days=5, spacing=600)
    return with_signal(streams, snr, **(window if search == "transient" else {}))


@every_search
@pytest.mark.parametrize("snr", [0, 46])
def test_a_quoted_limit_times_0_3_fails(search, snr, monkeypatch):
    search_type = type(search_named(search))
    _, run = changed_result(search_type.run, lambda r: (with_scaled_limits(r[0], 0.3), r[1]))
    monkeypatch.setattr(search_type, "run", run)
    result = audit(search, with_real_signal(search, snr) if snr else None, injections=40)
    assert not result.holds and result.passes_end_to_end and result.coverage < 0.7


@every_search
def test_another_limit_is_tested_in_place_of_the_quoted_one(search):
    quoted = correct_audit(search).limit
    result = audit(search, limit=0.7 * quoted, injections=400)
    assert (result.limit / quoted, result.quoted_limit) == (pytest.approx(0.7), quoted)
    assert not result.holds and result.passes_end_to_end
    assert "the search's own limit is" in result.summary()


@every_search
@pytest.mark.parametrize("snr", [46, 1000])
def test_a_real_signal_does_not_fail_the_audit(search, snr):
    result = audit(search, with_real_signal(search, snr), injections=100)
    assert result.holds


def test_an_enormous_transient_is_audited():
    source = {"h0": 1e-21, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
    window = {"window": "rect", "window_start": START + DAY, "window_duration": 1.5 * DAY}
    streams = cwduo.simulate(PULSAR, parameters=source, harmonics=[2], spacing=600, **window)
    result = audit("transient", streams, injections=100)
    assert result.holds and result.passes_end_to_end
