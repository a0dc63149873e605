"""The semi-coherent search, on unmodelled phase evolutions, in Gaussian and real noise."""

import csv
import itertools
import re

import numpy as np
import pytest
from scipy import stats
from support.pulsars import STEADY, entry
from support.rotations import Observed, entry_of
from support.simulated import (
    DAY,
    PULSAR,
    START,
    caveat_kinds,
    is_between,
    noise,
    with_line,
    with_signal,
)

import cwduo
from cwduo import spans
from cwduo.cli.main import main
from cwduo.followup.input_caveats import MAX_FITTED_TRIALS
from cwduo.harmonics import harmonic_label
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.phase import phase_difference, spin_at
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.spin_band import band_or_reason, spin_band
from cwduo.pulsars.units import gps_of_mjd, mjd_of_gps
from cwduo.searches.track import kernel
from cwduo.searches.track.analysis import set_up
from cwduo.searches.track.bayes_factor import BayesFactor, p_value
from cwduo.searches.track.hmm import Emissions, HiddenMarkovModel
from cwduo.searches.track.options import TrackOptions
from cwduo.searches.track.tracker import Tracker
from cwduo.searches.track.vetoes import semicoherent_veto
from cwduo.sky.runs import RUNS
from cwduo.strain.targets import as_target, exclusion_reason, with_search_bandwidth

SMALL = {"df0": 2e-4, "df1": 2e-12, "cores": 1}
O3 = RUNS["O3a"][0], RUNS["O3b"][1]


def gaussian_noise(seed, **options):
    return noise(seed, days=40, spacing=600, **options)


def wandering_phase(times):
    """Return the phase (rad) of offsets of 50 µHz and 1e-12 Hz/s and a 20 µHz glitch at 22 d."""
    elapsed = times - START
    return (
        2
        * np.pi
        * (5e-5 * elapsed + 0.5e-12 * elapsed**2 + 2e-5 * np.maximum(elapsed - 22 * DAY, 0))
    )


def test_the_forward_algorithm_equals_the_explicit_sum_over_all_paths(rng):
    """The transition matrix for the explicit sum is read off by propagating each single state."""
    grid = set_up(PULSAR, gaussian_noise(0), TrackOptions(df0=0, df1=0, glitch_rate=20)).grid
    hmm = HiddenMarkovModel(grid, 31.2, shape := (3, 2 * kernel.BLOCK + 1))
    ratios = rng.uniform(0.1, 1, (3, 1, shape[1])).astype("f")
    matrices = np.zeros((2, *shape, *shape))
    for k, f1, f0 in itertools.product(range(2), *map(range, shape)):
        probabilities = np.zeros(shape, "f")
        probabilities[f1, f0] = 1
        hmm._transitions[k](probabilities, np.empty_like(probabilities), down_fraction=0.7)
        matrices[k, f1, f0] = probabilities
    assert matrices.sum(axis=(3, 4)).max() <= 1 + 1e-6, "no transition may create probability"
    assert matrices[0, 2, 8].sum(axis=0).argmax() == 9, "one step in f1 moves f0 by one step"
    first, second, third = ratios[:, 0]
    total = np.einsum("b,abcd,d,cdef,f->", first, matrices[0], second, matrices[1], third)
    assert hmm.ln_bayes(Emissions(ratios, 0.0)) == pytest.approx(
        np.log(total / np.prod(shape)), abs=1e-4
    )


def test_a_signal_at_both_harmonics_is_tracked_refined_and_searched_again(tmp_path):
    source = {"h0": 1e-24, "theta": 0.7, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
    streams = with_signal(
        gaussian_noise(1, harmonics=(1, 2)), 35, source, "biaxial", extra_phase=wandering_phase
    )
    result = cwduo.track(PULSAR, streams, out=tmp_path / "out", **SMALL)
    assert result.verdict == "candidate" and not caveat_kinds(result)
    for point in result.track:
        true = spin_at(read_timing(PULSAR)[0], point.time)[0]
        true += np.diff(wandering_phase(point.time + np.array([-0.5, 0.5])))[0] / (2 * np.pi)
        assert abs(point.f0 - true) < 4 * point.f0_error < 2e-6
    (glitch,) = result.glitches
    assert glitch.step == pytest.approx(2e-5, rel=0.05)
    assert abs(glitch.time - START - 22 * DAY) < glitch.time_error
    assert result.refined.two_f == pytest.approx(35**2, rel=0.2)

    again = cwduo.search(tmp_path / "out/best.par", streams)
    assert again.two_f == pytest.approx(result.refined.two_f, rel=0.02)
    assert again.preferred_model != "triaxial" and "fitted-phase" in caveat_kinds(again)
    # The trials factor is capped for so loud a track, which must not add to its significance.
    assert again.phase_trials == MAX_FITTED_TRIALS
    assert again.verdict_p_value == pytest.approx(result.p_value, rel=0.01, abs=0)
    assert "quote that search's p-value" in again.verdict_reasons[0]
    assert "p = " not in again.verdict_reasons[0]
    assert cwduo.load_result(tmp_path / "out") == result


def test_best_par_recovers_the_signal_in_tcb_too(tmp_path):
    pulsar = parse_ephemeris(STEADY.replace("TDB", "TCB"), "tcb.par")
    streams = with_signal(
        gaussian_noise(1, pulsar=pulsar), 30, pulsar=pulsar, extra_phase=wandering_phase
    )
    result = cwduo.track(pulsar, streams, out=tmp_path, **SMALL)
    assert cwduo.search(tmp_path / "best.par", streams).two_f == pytest.approx(
        result.refined.two_f, rel=0.02
    )


@pytest.mark.parametrize("harmonic", [4 / 3, 5])
def test_another_harmonic_equals_harmonic_2_of_a_pulsar_with_the_same_wave(harmonic):
    """Only the prior on the size of a glitch differs. best.par must keep the phase jump."""
    scale = 2 / harmonic
    pulsar = parse_ephemeris(re.sub(r"F0 +\S+", f"F0 {PULSAR.f0 * scale}", STEADY), "other.par")
    simulated = with_signal(gaussian_noise(1), 25, extra_phase=wandering_phase)
    streams, relabelled = (
        [cwduo.Stream(s.detector, h, s.times, s.data) for s in simulated] for h in (2, harmonic)
    )
    settings = {"df0": 2e-4, "df1": 2e-12, "timing_noise": 1e-14}
    expected = cwduo.track(PULSAR, streams, **settings)
    scaled = {key: scale * value for key, value in settings.items()}
    result = cwduo.track(pulsar, relabelled, **scaled, distance=1, harmonics=harmonic)
    assert (result.verdict, [*result.upper_limits], result.astrophysics) == (
        "candidate",
        ["h0"],
        None,
    )
    assert result.offset == pytest.approx(scale * expected.offset, rel=0.01)
    assert result.refined.two_f == pytest.approx(expected.refined.two_f, rel=0.01)
    assert result.amplitudes["h0"].median == pytest.approx(
        expected.amplitudes["h0"].median, rel=0.01
    )
    assert result.upper_limits["h0"] == pytest.approx(expected.upper_limits["h0"], rel=0.05)
    assert f"at {harmonic_label(harmonic)} times the spin frequency" in result.summary()

    timings = [read_timing(p)[0] for p in (parse_ephemeris(result.drawn.best_par, "best"), pulsar)]
    times = streams[0].times
    cycles = phase_difference(*timings, streams[0].detector, times, harmonic)[0]
    assert abs(np.mean(np.exp(2j * (wandering_phase(times) - np.pi * cycles)))) > 0.8


def test_p_values_are_uniform_and_their_tail_is_a_bound():
    grid = set_up(PULSAR, gaussian_noise(0), TrackOptions(df0=5e-5, df1=2e-12)).grid
    p_values = []
    for seed in range(200):
        tracker = Tracker(PULSAR, gaussian_noise(seed), grid)
        statistic = BayesFactor(tracker.maps, grid, tracker.f0)
        p_values.append(p_value(statistic.ln_bayes, statistic.background()).value)
    print([np.mean(np.array(p_values) < level) for level in (0.01, 0.1, 0.5)])
    assert stats.kstest(p_values, "uniform", alternative="greater").pvalue > 1e-3
    assert np.median(p_values) == pytest.approx(0.5, abs=0.1)
    assert np.count_nonzero(np.array(p_values) < 0.01) <= stats.binom.isf(1e-3, 200, 0.01)


@pytest.mark.parametrize("two_f", [600, 1e5])
def test_a_line_excludes_only_its_band_and_a_signal_beside_it_is_detected(two_f):
    def add_line(streams):
        return [with_line(streams[0], two_f, frequency=-2.4e-4), streams[1]]

    result = cwduo.track(PULSAR, add_line(gaussian_noise(2)), **SMALL)
    assert result.verdict == "disturbed" and result.refined is None
    assert result.excluded_bands[0].low < -1.2e-4 < result.excluded_bands[0].high < 0
    clean = cwduo.track(PULSAR, gaussian_noise(2), **SMALL)
    assert result.upper_limits["h0"] < (1.3 if two_f < 1e3 else 2.5) * clean.upper_limits["h0"]
    beside = cwduo.track(
        PULSAR, add_line(with_signal(gaussian_noise(2), 16, extra_phase=wandering_phase)), **SMALL
    )
    assert beside.verdict == "candidate" and "excluded-band" in caveat_kinds(beside)


def test_single_detector_signals_transients_and_lines_are_vetoed():
    loud = with_signal(gaussian_noise(3), 30, extra_phase=wandering_phase)
    burst = with_signal(
        gaussian_noise(3), 30, window="rect", window_start=START + DAY, window_duration=3 * DAY
    )
    for streams, words in (
        ([loud[0], gaussian_noise(3)[1]], "the detectors disagree"),
        (burst, "in a few segments"),
        (
            [with_line(gaussian_noise(3)[0], 900, frequency=1e-4)],
            "does not match the antenna patterns",
        ),
    ):
        result = cwduo.track(PULSAR, streams, **SMALL)
        assert result.verdict == "disturbed" and words in result.warnings[0]


def test_the_crabs_real_noise_has_no_candidate_and_an_injection_is_detected(shared, examples):
    crab = entry_of("Crab", shared)
    made_with = cwduo.read_ephemeris(examples / "J0534+2200.par")
    read = [
        cwduo.read_stream(examples / f"O1_Crab_{k}.txt.gz", k, 2, made_with=made_with)
        for k in ("H1", "L1")
    ]
    result = cwduo.track(crab, read)
    assert (result.verdict, result.covers_spin) == ("none", True)
    assert caveat_kinds(result) <= {"rephased"}
    source = {"h0": result.upper_limits["h0"], "cos_iota": 0.8, "psi": 0.4, "phi0": 1.0}
    loud = cwduo.track(crab, cwduo.simulate(made_with, parameters=source, add_to=read))
    assert loud.verdict == "candidate"
    assert loud.amplitudes["h0"].median == pytest.approx(source["h0"], rel=0.3)


@pytest.mark.parametrize(
    "name, spacing, glitches",
    [
        ("J0534+2200", 150, [58687.6]),
        ("J0537-6910", 60, [58637, 58807, 58868]),
        ("J0835-4510", 300, []),
    ],
)
def test_real_phase_evolutions_are_tracked_from_the_catalogue_entry_alone(
    name, spacing, glitches, shared, rng
):
    observed = Observed(name, shared, spacing=spacing)
    result = cwduo.track(observed.entry, observed.streams(rng, 40))
    assert (result.verdict, result.phase.status, result.covers_spin) == ("candidate", "lost", True)
    truth = read_timing(observed.truth)[0]
    misses = np.array([abs(p.f0 - spin_at(truth, p.time)[0]) / p.f0_error for p in result.track])
    assert np.count_nonzero(misses > 4) <= len(glitches), "only a glitch may spoil a segment"
    assert [mjd_of_gps(glitch.time) for glitch in result.glitches] == pytest.approx(glitches, abs=7)
    assert result.amplitudes["h0"].median == pytest.approx(observed.h0, rel=0.2)


def test_a_listed_glitch_is_a_jump_at_its_epoch(shared, rng):
    listed = shared / "catalogue/jodrell_glitches.tsv"
    observed = Observed("J0835-4510", shared, "o4a", 300, shift_days=200, glitches=listed)
    result = cwduo.track(observed.entry, observed.streams(rng, 14))
    assert result.verdict == "candidate"
    assert [(g.time, g.is_listed) for g in result.glitches] == [(gps_of_mjd(60429.9), True)]


def test_the_band_contains_every_measured_spin_frequency(shared):
    crab, vela = entry_of("Crab", shared), entry_of("Vela", shared)
    monthly = cwduo.read_ephemeris(shared / "catalogue/crab.gro")
    known = [(crab, monthly, RUNS[run]) for run in ("S5", "S6", "O1", "O2", "O3a", "O3b")]
    recent = cwduo.read_ephemeris(shared / "par/J0835-4510_2024.par")
    known.append((vela, recent, (gps_of_mjd(60400), gps_of_mjd(60500))))
    for listed, truth, span in known:
        band = spin_band(listed, *span)
        for time in np.linspace(*span, 20):
            offsets = np.subtract(
                *(spin_at(read_timing(item)[0], time) for item in (truth, listed))
            )
            assert abs(offsets[0] - band.centre(time)) < band.df0, (listed.name, span)
            assert abs(offsets[1] - band.centre.deriv()(time)) < band.df1, (listed.name, span)

    with (shared / "published/O3_narrowband.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["method"] == "5-vector"]
    for row in rows:
        listed = entry_of(row["pulsar"], shared)
        band, middle = spin_band(listed, *O3), np.mean(O3)
        f1 = (float(row["fdot_low"]) + float(row["fdot_high"])) / 4
        f1 -= spin_at(read_timing(listed)[0], middle)[1] + band.centre.deriv()(middle)
        # Those boxes are rounded, and reach a thousandth of the f1 or more to each side.
        assert abs(f1) < band.df1 + (float(row["fdot_high"]) - float(row["fdot_low"])) / 4, row


def test_the_best_targets_with_a_lost_phase_get_a_band_or_a_reason(shared):
    with (shared / "catalogue/best_prospects.tsv").open() as file:
        names = [
            row["pulsar"] for row in csv.DictReader(file, delimiter="\t") if row["status"] == "lost"
        ]
    rows = cwduo.targets(names, run="O3", catalogue=shared / "catalogue/psrcat.db.gz")["pulsars"]
    (without,) = [row for row in rows if not row["h0_expected"]]
    assert without["name"] == "J0540-6919" and "rose by a third" in without["causes"]
    assert all(row["search"] == "track" and row["scan_seconds"] for row in rows[:3])


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"PEPOCH": None}, "PEPOCH"),
        ({"BINARY": "BT", "PB": "0.3", "A1": "2.1", "T0": "50000.1"}, "orbit"),
        ({"F0": "331.2 4"}, "too far to track"),
        ({"F1": None}, None),
    ],
)
def test_an_entry_that_lacks_something_has_the_widest_band_or_a_reason(keys, words, write):
    catalogue = write("psrcat.db", entry("J0412-3422", 31.25317, **keys))
    result = band_or_reason(
        cwduo.read_ephemeris("J0412-3422", catalogue=catalogue), spans.between(*O3)
    )
    assert words in result if words else result.df1 > 1e-10


def test_a_band_wider_than_the_streams_is_truncated_with_a_caveat(shared):
    crab = entry_of("Crab", shared)
    result = cwduo.track(crab, noise(0, 20, crab, spacing=1800))
    assert not result.covers_spin and "heterodyne --spacing" in result.warnings[0]
    with pytest.raises(cwduo.InputError, match="the stream holds"):
        cwduo.track(crab, noise(0, 20, crab, spacing=1800), df0=1e-3)


def test_each_option_is_applied_and_too_large_a_search_is_refused(tmp_path, write, capsys):
    streams = gaussian_noise(0)
    options = {"segment_length": 5 * DAY, "timing_noise": 3e-13, "glitch_rate": 2.0}
    band = cwduo.track(PULSAR, streams, **SMALL, **options).band
    assert (band.df0, band.df1, band.segments) == (2e-4, 2e-12, 8)
    assert [getattr(band, key) for key in options] == pytest.approx([*options.values()], rel=1e-3)
    free, known = (
        cwduo.track(PULSAR, streams, priors=p, **SMALL) for p in (None, {"iota": (0.1, 0.01)})
    )
    assert known.upper_limits["h0"] < 0.6 * free.upper_limits["h0"]
    with pytest.raises(cwduo.InputError, match=r"states.*Shorten"):
        cwduo.track(PULSAR, streams, df0=3e-4, df1=1e-9, segment_length=20 * DAY)

    cwduo.write_stream(tmp_path / "a.hdf5", streams[0], PULSAR)
    words = ["--par", str(write("a.par", STEADY)), "--data", str(tmp_path / "a.hdf5")]
    assert main(["track", *words, "--segment-length", "4", "--out", f"{tmp_path}/out/"]) == 0
    assert "10 of up to 4 d" in capsys.readouterr().out
    assert (tmp_path / "out/track.png").is_file()


def test_the_limit_covers_the_crabs_real_phase_evolution_and_a_lower_one_does_not(shared, rng):
    """O3a, in a band about the truth so that each draw is quick."""
    observed = Observed("J0534+2200", shared, "o3a", 1200)
    options = {"df0": 1.2e-4, "df1": 1e-12}
    result = cwduo.track(observed.entry, observed.streams(rng, 0), **options)
    grid = set_up(observed.entry, observed.streams(rng, 0), TrackOptions(**options)).grid
    threshold = max(result.ln_odds, np.median(result.ln_odds_in_noise))
    covered = {1: [], 0.6: []}
    for (factor, hits), _ in itertools.product(covered.items(), range(100)):
        streams = observed.streams(rng, h0=factor * result.upper_limits["h0"])
        tracker = Tracker(observed.entry, streams, grid)
        outlier = tracker.loudest()
        ln_bayes = outlier.statistic.ln_bayes
        is_vetoed = ln_bayes >= 3 and semicoherent_veto(outlier.sums, tracker.snr_fractions)
        hits.append(ln_bayes > threshold and not is_vetoed)
    assert is_between(covered[1], 0.95, 1) and is_between(covered[0.6], 0, 0.95, margin=0)


def test_heterodyning_keeps_a_pulsar_that_can_be_tracked_and_covers_its_band(shared):
    time = spans.between(*O3)
    for name, spacing in (("Crab", 60), ("J1638-4713", 30)):
        pulsar = entry_of(name, shared)
        assert exclusion_reason(pulsar, time, False) is None
        assert with_search_bandwidth(as_target(pulsar, O3, False), time, 60, 2).spacing == spacing
    assert "rose by a third" in exclusion_reason(entry_of("J0540-6919", shared), time, False)
