"""The vetoes and the background of the semi-coherent search, on artefacts and on true signals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.artefacts import CASES, VelaInO3, outcome
from support.simulated import DAY, PULSAR, START, caveat_kinds, noise, with_signal

import cwduo
from cwduo.searches.track.analysis import set_up
from cwduo.searches.track.bayes_factor import N_BACKGROUND_TRIALS, BayesFactor
from cwduo.searches.track.fstat import WhitenedStream
from cwduo.searches.track.options import TrackOptions
from cwduo.searches.track.tracker import Tracker
from cwduo.searches.track.upper_limits import _VETO_EFFICIENCY
from cwduo.searches.track.vetoes import TrackSums, Veto, VetoTest, semicoherent_veto, transient_veto

SMALL = {"df0": 1e-4, "df1": 1e-12, "cores": 1}


def veto_of(rng, snrs_squared, weights):
    """Apply the vetoes to one detector's sums, with these SNR² and weights in its segments."""
    n = len(weights)
    fa_fb = rng.standard_normal((1, n, 4)).view(complex)
    fa_fb[0, :, 0] += np.sqrt(snrs_squared)
    stream = WhitenedStream("L1", 2, *np.empty((3, 0)), 1.0)
    veto = semicoherent_veto(TrackSums([stream], fa_fb, np.tile(np.eye(2), (1, n, 1, 1))), weights)
    return veto and veto.test


@pytest.mark.parametrize("n_segments", [4, 10, 100])
def test_a_transient_is_vetoed_however_many_segments_add_noise_peaks(n_segments, rng):
    snrs_squared = np.r_[400, np.full(n_segments - 1, 6)]
    weights = np.full(n_segments, 1 / n_segments)
    assert {veto_of(rng, snrs_squared, weights) for _ in range(100)} == {VetoTest.PERSISTENCE}


def allowed_vetoes(n_signals):
    """Return the count that the upper limit's veto rate exceeds with a probability of 1e-4."""
    return stats.binom.isf(1e-4, n_signals, 1 - _VETO_EFFICIENCY)


@pytest.mark.parametrize(
    "weights", [[0.249, 0.249, 0.251, 0.251], [0.01, 0.3, 0.69], [0.02] * 50, [0.004] * 250]
)
@pytest.mark.parametrize("relative_snr_squared", [0.2, 0.6, 2, 1e4])
def test_a_continuous_signal_passes_as_often_as_the_upper_limit_assumes(
    weights, relative_snr_squared, rng
):
    """The limit assumes one veto rate for all SNRs, so the rate must not exceed it at any.

    That includes signals below the detection threshold, which is near an SNR² of 20√K for K
    segments, because the limit counts every signal that exceeds the loudest track of the noise.
    """
    snr_squared = relative_snr_squared * 20 * np.sqrt(len(weights))
    weights = np.array(weights)
    vetoes = [veto_of(rng, snr_squared * weights, weights) for _ in range(400)]
    assert sum(veto is not None for veto in vetoes) <= allowed_vetoes(400)


@pytest.mark.parametrize("snr_squared", [20, 50, 1e6])
def test_a_continuous_signal_is_rarely_taken_for_a_transient(snr_squared, rng):
    """An SNR² of 20 is far below the detection threshold, even in these four segments."""
    n_bins = 96
    precision = np.tile(np.eye(2), (n_bins, 1, 1, 1))
    fa_fb = rng.standard_normal((400, n_bins, 1, 4)).view(complex)
    fa_fb[..., 0] += np.sqrt(snr_squared / n_bins)
    assert sum(transient_veto(x, precision) is not None for x in fa_fb) <= allowed_vetoes(400)


def test_a_short_artefact_across_a_segment_boundary_is_vetoed_as_a_transient(monkeypatch):
    """Two segments each get a sixteenth of its SNR², which the other vetoes sometimes pass."""
    for veto in ("semicoherent_veto", "coherence_veto", "sidereal_veto"):
        monkeypatch.setattr(f"cwduo.searches.track.tracker.{veto}", lambda *_: None)
    window = {"window": "rect", "window_start": START + 35 * DAY, "window_duration": 10 * DAY}
    streams = with_signal(noise(0, days=120, detectors=["L1"]), 30, **window)
    grid = set_up(PULSAR, streams, TrackOptions(df0=2e-5, df1=0, segment_length=40 * DAY)).grid
    tracker = Tracker(PULSAR, streams, grid)
    outlier = tracker.followed_up(tracker.loudest())
    assert outlier.sums.excess().sum() < 30**2 / 4
    assert outlier.veto.test == VetoTest.TRANSIENT


def test_a_significant_track_is_vetoed_however_low_its_bayes_factor(monkeypatch):
    monkeypatch.setattr("cwduo.searches.track.tracker._FOLLOW_UP_LN_BAYES", np.inf)
    monkeypatch.setattr(
        "cwduo.searches.track.tracker.semicoherent_veto",
        lambda *_: Veto(VetoTest.PERSISTENCE, "always"),
    )
    options = TrackOptions(df0=1e-4, df1=1e-12)
    assert outcome(PULSAR, with_signal(noise(0, spacing=900), 15), options) == "PERSISTENCE"


def test_power_that_persists_without_constant_amplitudes_fails_the_coherent_follow_up():
    """The polarisation reverses in every segment, so each one alone looks like a signal."""
    (stream,) = noise(0, days=40, spacing=900, detectors=["L1"])
    left, right = (
        with_signal([stream], 25, {"h0": 1e-24, "cos_iota": sign, "psi": 0, "phi0": 0})[0].data
        for sign in (1, -1)
    )
    data = np.where((stream.times - START) // (10 * DAY) % 2, left, right)
    result = cwduo.track(PULSAR, [replace(stream, data=data)], **SMALL)
    assert result.verdict == "disturbed" and result.refined is None
    assert "coherent follow-up" in result.excluded_bands[0].reason


def test_the_background_of_a_loud_signal_is_measured_and_it_remains_a_candidate():
    result = cwduo.track(PULSAR, with_signal(noise(0, spacing=900), 300), **SMALL)
    assert (result.verdict, len(result.ln_odds_in_noise)) == ("candidate", 19)
    # A signal this loud is 45 times the test pulsar's spin-down limit.
    assert [caveat.kind for caveat in result.caveats] == ["energy-bound"]
    assert result.p_value > np.exp(-result.ln_odds)


@pytest.mark.parametrize("excluded", [0.4, 0.8])
def test_p_values_of_noise_are_uniform_beside_an_excluded_band(excluded, rng):
    """The data and the shifted trials are exchangeable, so the rank of the data is uniform.

    A background that is too low would make false candidates, and one too high would raise limits.
    """
    streams = noise(0, days=36, spacing=1800)
    grid = set_up(PULSAR, streams, TrackOptions(df0=6e-5, df1=0, segment_length=4 * DAY)).grid
    (fstat_map,) = Tracker(PULSAR, streams, grid).maps
    ranks = []
    for _ in range(60):
        fstat_map.two_f[:] = rng.chisquare(4, fstat_map.two_f.shape)
        fstat_map.two_f[..., : int(excluded * grid.shape[1])] = 0
        statistic = BayesFactor([fstat_map], grid, PULSAR.f0)
        ranks.append(np.count_nonzero(statistic.background() > statistic.ln_bayes))
    uniform = stats.randint(0, N_BACKGROUND_TRIALS + 1)
    assert abs(np.mean(ranks) - uniform.mean()) < 3.5 * uniform.std() / np.sqrt(len(ranks))


def test_a_single_segment_has_no_background_and_can_hold_a_candidate():
    streams = with_signal(noise(0, spacing=900), 10)
    result = cwduo.track(PULSAR, streams, segment_length=11 * DAY, **SMALL)
    assert (result.band.segments, result.ln_odds_in_noise, result.verdict) == (1, [], "candidate")


def test_a_loud_outlier_that_its_background_explains_is_disturbed(monkeypatch):
    """With the vetoes switched off, the background alone must reject a burst."""
    for veto in ("semicoherent_veto", "coherence_veto", "sidereal_veto", "transient_veto"):
        monkeypatch.setattr(f"cwduo.searches.track.tracker.{veto}", lambda *_: None)
    window = {"window": "rect", "window_start": START, "window_duration": 2 * DAY}
    result = cwduo.track(PULSAR, with_signal(noise(0, spacing=900), 30, **window), **SMALL)
    assert result.ln_odds > 60 and result.p_value > 1e-3
    assert (result.verdict, caveat_kinds(result)) == ("disturbed", {"disturbed"})


@pytest.mark.parametrize("case", ["line", "ten-days-modulated", "signal-glitches"])
def test_only_the_signal_is_a_candidate_at_velas_frequency_in_o3(case, shared, rng):
    """benchmarks/track_vetoes.py repeats these draws many times."""
    vela = VelaInO3(shared)
    assert (outcome(vela.pulsar, *CASES[case](vela, rng)) == "candidate") == ("signal" in case)
