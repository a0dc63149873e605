import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from support import lal_peer
from support.pulsars import STEADY
from support.simulated import (
    ANGLES,
    DAY,
    PULSAR,
    START,
    TOO_LOW,
    caveat_kinds,
    crab_noise,
    is_between,
    noise,
    off_source,
    random_angles,
    with_line,
    with_signal,
    within_sampling_error,
)

import cwduo
from cwduo.cli.main import main
from cwduo.model.window import Window
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.units import gps_of_mjd
from cwduo.scan.transient_data import WindowedData
from cwduo.scan.transient_scan import TransientScanner
from cwduo.searches.transient.findings import ExcludedTime, quoted_limits
from cwduo.searches.transient.glitches import Epoch
from cwduo.searches.transient.options import TransientOptions
from cwduo.searches.transient.peaks import Peak, _segment_to_exclude
from cwduo.searches.transient.plan import plan_epoch

EPOCH = START + 2 * DAY
GLITCH = "GLEP_1 60450\nGLF0_1 2e-5\nGLF1_1 -1e-13\n"


def search(streams, pulsar=PULSAR, **options):
    return cwduo.transient(pulsar, streams, **{"epoch": EPOCH, "cores": 1, **options})


def window(shape, start, duration):
    return {"window": shape, "window_start": start, "window_duration": duration}


@pytest.mark.parametrize("shape", ["rect", "exp"])
def test_the_map_of_two_f_matches_lalpulsar(shape):
    source, true_window = {"h0": 3e-24, **ANGLES}, (shape, EPOCH + 9000, 108_000)
    data, point = lal_peer.fake_sfts(
        PULSAR,
        source,
        EPOCH,
        START,
        10 * DAY,
        1e-3,
        0,
        window=true_window,
        method="DEMOD_GENERIC",
        terms=64,
        sft_seconds=450,
    )
    theirs = (
        lal_peer.transient_map(data, point, shape, (EPOCH - DAY, EPOCH + DAY), (3600, 2 * DAY), 450)
        if shape == "rect"
        else None
    )

    quiet = cwduo.simulate(
        PULSAR, parameters=source, harmonics=[2], asd=1e-29, spacing=30, **window(*true_window)
    )
    bank_options = TransientOptions(
        window=shape, df0=0, df1=0, df2=0, shortest=6 * 3600, longest=2 * DAY
    )
    plan = plan_epoch(PULSAR, read_timing(PULSAR)[0], quiet, Epoch(EPOCH, DAY, ""), bank_options)
    # LALPulsar is told the noise, and so are we.
    known = [
        replace(s, samples=replace(s.samples, weights=np.full(s.taus.size, 120 / 1e-46)))
        for s in plan.streams
    ]
    pairs = []
    for windows, loudest in zip(
        plan.bank.window_sets, TransientScanner(known, plan.bank).scan(), strict=True
    ):
        if shape == "exp":
            span = (windows.duration, windows.duration)
            column = lal_peer.transient_map(
                data, point, shape, (EPOCH - DAY, EPOCH + DAY), span, 450
            )[:, 0]
        else:
            column = theirs[:, round((windows.duration - 3600) / 450)]
        pairs += zip(loudest.two_f, column[windows.starts], strict=True)
    ours, peer = np.transpose(pairs)
    assert len(pairs) > 200
    assert peer.max() > 300
    assert np.abs(ours - peer).max() < 0.02 * peer.max()


@pytest.mark.parametrize("shape", ["rect", "exp"])
def test_a_signal_at_both_harmonics_is_found_with_its_window_spin_and_amplitudes(shape, tmp_path):
    source = {"h0": 8e-24, "theta": 0.8, **ANGLES}
    truth = replace(PULSAR, text=STEADY.replace("31.1896", "31.18963"))
    options = window(shape, EPOCH + 20_000, 1.5 * DAY)
    streams = cwduo.simulate(truth, "biaxial", source, spacing=120, **options)
    result = search(streams, df0=1e-4, out=tmp_path)
    best = result.best
    assert (result.verdict, best.window, caveat_kinds(result)) == ("candidate", shape, {"rephased"})
    assert best.start == pytest.approx(EPOCH + 20_000, abs=2000)
    assert best.duration == pytest.approx(1.5 * DAY, rel=0.1)
    assert best.f0 == pytest.approx(31.18963, abs=4 * best.f0_error)
    assert best.f0_error < 3e-7
    assert best.two_f == pytest.approx(sum(best.two_f_by_harmonic.values()))
    assert min(best.two_f_by_harmonic.values()) > 0.1 * best.two_f
    assert 0.7 * best.two_f / 2 < result.ln_odds < best.two_f / 2
    assert set(best.models) == {"triaxial", "biaxial", "general"}
    for name in ("h0", "theta"):
        posterior = best.models["biaxial"].posterior[name]
        assert posterior.median == pytest.approx(source[name], abs=4 * posterior.std)
    assert all(other.p_value > 1e-3 for other in result.candidates)
    assert cwduo.load_result(tmp_path) == result
    assert (tmp_path / "two_f.png").stat().st_size


def test_a_loud_short_signal_does_not_inflate_the_noise_estimate():
    streams = with_signal(noise(1, spacing=60), 800**0.5, **window("rect", EPOCH, 3600))
    result = search(streams)
    assert result.verdict == "candidate"
    assert result.best.two_f == pytest.approx(800, abs=4 * 2 * 800**0.5)


def test_p_values_are_uniform_in_real_noise(examples, rng):
    pulsar, streams = crab_noise(examples)
    options = {"epoch": 1_132_000_000, "window": "rect", "longest": 2 * DAY, "df0": 5e-5}
    results = [search(off_source(streams, rng), pulsar, **options) for _ in range(60)]
    assert stats.kstest([result.best.p_value for result in results], "uniform").pvalue > 1e-3
    assert sum(result.verdict != "none" for result in results) <= 1


@pytest.mark.parametrize(("shape", "duration"), [("rect", 3600), ("exp", DAY), ("rect", 100 * DAY)])
def test_a_signal_at_the_limit_beats_the_loudest_template_as_often_as_stated(shape, duration, rng):
    streams = noise(
        2, 4 + 3 * duration / DAY if shape == "exp" else 4 + duration / DAY, spacing=300
    )
    options = {"window": shape, "shortest": duration, "longest": duration, "df0": 2e-5}
    quiet = search(streams, **options)
    (limit,), bank_options = (
        quiet.upper_limits,
        TransientOptions(window=shape, df0=2e-5, df1=0, df2=0, shortest=duration, longest=duration),
    )
    plan, hits = (
        plan_epoch(PULSAR, read_timing(PULSAR)[0], streams, Epoch(EPOCH, DAY, ""), bank_options),
        {1: [], TOO_LOW: []},
    )
    model = cwduo.MODELS["triaxial"]
    for _ in range(400):
        z = model.amplitudes(model.pack({"h0": limit.h0, **random_angles(rng)}))[1]
        envelope, offsets = (
            Window(shape, rng.uniform(-DAY, DAY), duration),
            np.r_[rng.uniform(-2e-5, 2e-5), 0, 0],
        )
        for factor, outcomes in hits.items():
            series = [
                s.subtract(
                    -factor * z @ s.samples.basis * envelope.at(s.taus) / s.phase_factor(offsets)
                )
                for s in plan.streams
            ]
            loudest = TransientScanner(series, plan.bank).scan()[0].two_f.max()
            outcomes.append(loudest > quiet.best.two_f_on_grid + 1)
    assert is_between(hits[1], 0.95, 1) and is_between(hits[TOO_LOW], 0, 0.95, margin=0)
    assert limit.c22 == limit.h0 / 2


@pytest.mark.parametrize("shape", ["rect", "exp"])
def test_starts_and_durations_fall_in_their_intervals(shape, rng):
    hits = []
    for seed in range(30):
        start, duration = EPOCH + rng.uniform(-0.4, 0.4) * DAY, DAY * np.exp(rng.uniform(-1.5, 0))
        source = {"h0": 1e-24, **random_angles(rng)}
        streams = with_signal(noise(seed, 6), 13, source, **window(shape, start, duration))
        best = search(
            streams, window=shape, start_range=DAY / 2, shortest=7200, longest=2 * DAY
        ).best
        truths = {"start": start, "duration": duration}
        ends = [
            (x, getattr(best, f"{k}_interval_{n}")) for n in (68, 95) for k, x in truths.items()
        ]
        hits.append([low <= x <= high for x, (low, high) in ends])
    narrow, wide = np.reshape(hits, (-1, 2, 2)).transpose(1, 0, 2)
    assert within_sampling_error(wide.ravel(), 0.95)
    assert narrow.mean() == pytest.approx(0.68, abs=3 * np.sqrt(0.68 * 0.32 / 30))


@pytest.mark.parametrize("duration", [7200, DAY, 5 * DAY])
def test_a_transient_line_is_excluded_and_a_signal_beside_it_is_found(duration):
    first, second = noise(3)
    lined = [with_line(first, 900, EPOCH, EPOCH + duration, 4e-5), second]
    result = search(lined, df0=5e-5, window="rect")
    assert result.verdict == "none"
    assert {time.detector for time in result.excluded_times} == {"H1"}
    assert "excluded-time" in caveat_kinds(result)
    for time in result.excluded_times:
        assert EPOCH - duration < time.start < time.end < EPOCH + 2 * duration
    if duration < DAY:
        both = with_signal(lined, 14, **window("rect", EPOCH + DAY / 2, 2 * DAY))
        assert search(both, df0=5e-5, window="rect").verdict == "candidate"


def test_a_veto_names_the_other_detector_that_is_disturbed():
    plan = SimpleNamespace(epoch=Epoch(EPOCH, DAY, ""), streams=[])
    sums = SimpleNamespace(
        loudest_detector="H1",
        detectors=["H1"],
        agree=lambda: False,
        two_f_per_detector=lambda: np.array([[0, 100.0]]),
    )
    fit = SimpleNamespace(window=Window("rect", 0, DAY))
    peak = Peak(fit, 100.0, sums, [], None)
    excluded = [ExcludedTime(name, 1, EPOCH, EPOCH + DAY, 200.0, "") for name in ("H1", "L1")]
    segment = _segment_to_exclude(plan, peak, excluded)
    assert segment.reason == "only H1 shows it, while L1 is also disturbed"


def test_bursts_of_noise_in_both_detectors_are_not_candidates():
    for seed in range(5):
        streams = noise(seed, spacing=60)
        bursts = [
            replace(s, data=s.data * (1 + 2 * (abs(s.times - EPOCH) < 1500))) for s in streams
        ]
        assert search(bursts, df0=1e-4, window="rect", longest=DAY).verdict != "candidate"


def test_the_energy_bound_matches_prix_giampanis_and_messenger(write):
    result = cwduo.transient(write("g.par", STEADY + GLITCH), noise(4, 12), cores=1)
    (epoch,) = result.epochs
    assert epoch.gps == pytest.approx(gps_of_mjd(60450), abs=510)
    assert (epoch.df0, epoch.df1) == pytest.approx((2e-5, 1e-13))
    bounds = {x.window: x.energy_bound for x in result.upper_limits if x.duration == DAY}
    expected = np.sqrt(5 * 6.6743e-11 * 1e38 * 2e-5 / (2 * 299792458.0**3 * 31.1896 * DAY)) / (
        0.3 * 3.0857e19
    )
    assert bounds == pytest.approx(
        {"rect": expected, "exp": expected * (2 / (1 - np.exp(-6))) ** 0.5}, rel=1e-4
    )


def test_each_glitch_is_searched_once_and_an_uncertain_one_more_widely(write, shared):
    par = write(
        "g.par",
        STEADY + GLITCH + "GLEP_2 60450\nGLF0D_2 1e-6\nGLTD_2 3\nGLEP_3 60455 0 0.7\nGLF0_3 1e-6\n",
    )
    options = {"window": "rect", "longest": DAY, "cores": 1}
    streams = noise(5, 12, cwduo.read_ephemeris(par))
    epochs = cwduo.transient(par, streams, **options).epochs
    assert [(e.step, e.start_range) for e in epochs] == [
        pytest.approx((2.1e-5, DAY)),
        pytest.approx((1e-6, 2.1 * DAY)),
    ]
    assert [e.source for e in cwduo.transient(par, streams, glitch=3, **options).epochs] == [
        "GLEP_3"
    ]
    with pytest.raises(cwduo.InputError, match="no glitch 4; its numbers are 1, 2, 3"):
        cwduo.transient(par, streams, glitch=4)
    with pytest.raises(cwduo.InputError, match="no glitch lies in the data"):
        cwduo.transient(PULSAR, noise(5))

    vela = shared / "par/J0835-4510_2024.par"
    streams = noise(5, 12, cwduo.read_ephemeris(vela), start=60425)
    (epoch,) = cwduo.transient(
        vela, streams, catalogue=shared / "catalogue/psrcat.db.gz", **options
    ).epochs
    assert epoch.step == pytest.approx(2.6585e-5 + 4.59e-7, rel=1e-3)


def test_a_glitch_in_a_long_gap_does_not_stop_the_search_of_the_others():
    pulsar = replace(PULSAR, text=STEADY + GLITCH + "GLEP_2 60456\nGLF0_2 2e-6\n")
    streams = [
        replace(s, times=s.times[k], data=s.data[k])
        for s in noise(5, 16, pulsar)
        for k in [abs(s.times - gps_of_mjd(60456)) > 3 * DAY]
    ]
    assert streams[0].times[-1] > gps_of_mjd(60459)
    options = {"window": "rect", "shortest": DAY / 2, "longest": DAY, "cores": 1}
    assert [e.source for e in cwduo.transient(pulsar, streams, **options).epochs] == ["GLEP_1"]
    with pytest.raises(cwduo.InputError, match="no data in any window"):
        cwduo.transient(pulsar, streams, glitch=2, **options)


def test_limits_are_quoted_at_round_durations_that_are_not_whole_time_bins():
    # This shortest duration gives bins of 324 s, which divide neither an hour nor a day.
    result = search(noise(0, 5), window="rect", shortest=0.03 * DAY, longest=2 * DAY, df0=0)
    durations = [limit.duration for limit in quoted_limits(result.findings)]
    assert durations == pytest.approx([3600, DAY, 2 * DAY], abs=324 / 2)


def test_data_that_begin_just_after_the_last_window_are_refused():
    # The only window starts at the epoch and ends 20 days later, though the range allows 21.
    streams = noise(0, 2, start=EPOCH + 20.3 * DAY)
    with pytest.raises(cwduo.InputError, match="no data in any window"):
        search(streams, window="rect", shortest=20 * DAY, longest=20 * DAY)


def test_a_very_small_two_f_is_not_significant():
    options = {"window": "rect", "start_range": 0, "shortest": DAY, "longest": DAY, "df0": 0}
    streams = noise(0, 5)
    plan = plan_epoch(
        PULSAR, read_timing(PULSAR)[0], streams, Epoch(EPOCH, 0, ""), TransientOptions(**options)
    )
    fitted = WindowedData(plan.streams, Window("rect", 0, DAY), np.zeros(3)).signals()
    emptied = [
        replace(w.stream, data=w.stream.data - signal)
        for w, signal in zip(plan.streams, fitted, strict=True)
    ]
    best = search(emptied, **options).best
    assert best.two_f_on_grid < 0.1
    assert best.p_value == pytest.approx(stats.chi2(4).sf(best.two_f_on_grid))


def test_limits_say_which_starts_lie_in_gaps():
    streams = [
        cwduo.Stream(s.detector, 2, s.times[k], s.data[k])
        for s in noise(6)
        for k in [abs(s.times - EPOCH) > DAY / 2]
    ]
    result = search(streams, window="rect")
    fractions = {limit.duration: limit.share_of_starts for limit in result.upper_limits}
    assert fractions[3600] == pytest.approx(0.52, abs=0.03)
    assert fractions[max(fractions)] == 1
    assert "missing-data" in caveat_kinds(result)


def test_simulate_takes_its_window_from_flags_or_the_ephemeris(write, tmp_path, capsys):
    keys = "TRANSIENTWINDOWTYPE EXP\nTRANSIENTSTARTTIME 60450\nTRANSIENTTAU 1.5\n"
    par, source = write("t.par", STEADY + keys), {"h0": 5e-24, **ANGLES}
    ours = cwduo.simulate(par, parameters=source, asd=0, detectors="H1", harmonics=[2])[0]
    steady = cwduo.simulate(
        par, parameters=source, asd=0, detectors="H1", harmonics=[2], window="none"
    )[0]
    read = lal_peer.lal_parameters(STEADY + keys)
    start, tau = (
        lal_peer.lalpulsar.PulsarGetREAL8Param(read, f"TRANSIENT{key}")
        for key in ("STARTTIME", "TAU")
    )
    since = ours.times - start
    assert ours.data == pytest.approx(
        steady.data * np.exp(-abs(since) / tau) * ((since > 0) & (since < 3 * tau)), rel=1e-4
    )

    common = ["--par", str(write("s.par", STEADY)), "--window", "rect"]
    flags = [
        "--window-start",
        "60450",
        "--window-days",
        "2",
        "--set",
        *(f"{k}={v}" for k, v in source.items()),
    ]
    assert main(["simulate", *common, "--out", str(tmp_path / "d"), "--harmonic", "2", *flags]) == 0
    capsys.readouterr()
    assert (
        main(
            [
                "transient",
                *common,
                "--data",
                str(tmp_path / "d"),
                "--epoch",
                "60450.3",
                "--longest",
                "4",
                "--json",
            ]
        )
        == 0
    )
    printed = json.loads(capsys.readouterr().out)
    assert printed["best"]["duration"] == pytest.approx(2 * DAY, rel=0.05)
    assert max(limit["duration"] for limit in printed["upper_limits"]) == 4 * DAY
    with pytest.raises(cwduo.InputError, match="needs a shape"):
        cwduo.simulate(PULSAR, parameters=source, window_duration=DAY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "gauss"}, "rect, exp or both"),
        ({"glitch": 1}, "not both"),
        ({"df0": 1.0}, "--spacing"),
        ({"df0": -1}, "half-width"),
        ({"shortest": 2 * DAY, "longest": DAY}, "in that order"),
        ({"epoch": START + 400 * DAY}, "no data in any window"),
    ],
)
def test_what_cannot_be_applied_is_refused(options, message):
    with pytest.raises(cwduo.InputError, match=message):
        search(noise(0), **options)


def test_a_search_at_four_thirds_equals_one_at_twice_a_slower_spin(tmp_path):
    slower = replace(PULSAR, text=STEADY.replace("31.1896", repr(31.1896 * 2 / 3)))
    transient = window("rect", EPOCH + 20_000, DAY)
    streams = cwduo.simulate(
        slower, parameters={"h0": 4e-24, **ANGLES}, harmonics=[2], spacing=300, **transient
    )
    at_two, at_four_thirds = (
        [cwduo.Stream(s.detector, harmonic, s.times, s.data) for s in streams]
        for harmonic in (2, 4 / 3)
    )
    options = {"window": "rect", "shortest": DAY / 2, "longest": 2 * DAY}
    expected = search(at_two, slower, df0=2e-5, **options)
    result = search(at_four_thirds + at_two, df0=3e-5, harmonics="4/3", out=tmp_path, **options)
    assert (result.verdict, result.h0_harmonic) == ("candidate", 4 / 3)
    assert result.best.two_f_by_harmonic == pytest.approx({"4/3": expected.best.two_f}, rel=1e-4)
    assert result.best.f0_error == pytest.approx(1.5 * expected.best.f0_error, rel=1e-2)
    assert result.amplitudes["h0"].median / expected.amplitudes["h0"].median == pytest.approx(
        1, 1e-3
    )
    assert set(result.best.models) == {"triaxial"}
    for limit, other in zip(result.upper_limits, expected.upper_limits, strict=True):
        assert limit.h0 / other.h0 == pytest.approx(1, rel=1e-2)
        assert (limit.c21, limit.c22, limit.energy_bound) == (None, None, None)
    assert "at 4/3 times the spin frequency" in result.summary()
    assert cwduo.load_result(tmp_path) == result


@pytest.mark.parametrize("shape", ["rect", "exp", "none"])
def test_noise_free_data_give_the_signal_and_a_caveat(shape):
    transient = {} if shape == "none" else window(shape, EPOCH, DAY)
    source = {"h0": 3e-24, **ANGLES}
    streams = cwduo.simulate(
        PULSAR, parameters=source, duration=6 * DAY, spacing=900, asd=0, **transient
    )
    result = search(streams, df0=0, shortest=DAY / 2, window=transient.get("window", "rect"))
    assert result.verdict == "candidate" and "noise-free" in caveat_kinds(result)
    assert result.amplitudes["h0"].median / 3e-24 == pytest.approx(1, rel=0.01)
