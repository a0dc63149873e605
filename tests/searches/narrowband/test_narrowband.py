"""The narrowband search, against real injections, LALPulsar and Monte Carlo."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.lal_peer import f_statistic, strain_signal
from support.pulsars import ISOLATED, TIGHT_BINARY
from support.strain_files import white_noise, write_gwosc

import cwduo
from cwduo.cli.main import main
from cwduo.pulsars import editing
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.scan.spin_scan import scan_spin_bank
from cwduo.searches.narrowband.analysis import analyse
from cwduo.searches.narrowband.box import Widths, prepare
from cwduo.searches.narrowband.present import cells
from cwduo.simulation.draws import isotropic_sources
from cwduo.streams.loading import Inputs
from cwduo.studies.lines import PULSAR

START = 1_231_000_000
SOURCE = {"h0": 1e-24, "theta": 0.7, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}


def with_spin_offset(pulsar, df0, df1=0.0):
    spin = editing.shifted_spin(pulsar, np.array([df0, df1, 0]))
    return parse_ephemeris(editing.with_spin(pulsar, spin, "# offset"), "offset.par")


def assert_spin(best, pulsar):
    assert best.f0 == pytest.approx(pulsar.f0, abs=3 * best.f0_error)
    assert best.f1 == pytest.approx(pulsar.f1, abs=3 * best.f1_error)


@pytest.mark.parametrize("name", ["PULSAR08", "PULSAR03"])
def test_real_injections_are_recovered_with_a_wrong_spin_frequency(examples, name, tmp_path):
    par, files = examples / f"{name}.par", sorted(examples.glob(f"*[-_]*{name}*"))
    pulsar, on_target = cwduo.read_ephemeris(par), cwduo.search(par, files)
    wrong = with_spin_offset(pulsar, 3e-4, 2e-13)
    result = cwduo.narrowband(wrong, files, df0=6e-4, df1=4e-13, made_with=par, out=tmp_path)
    assert result.verdict == "candidate"
    assert result.best.two_f > 0.98 * on_target.two_f
    assert_spin(result.best, pulsar)
    again = cwduo.search(tmp_path / "best.par", files, made_with=par)
    assert again.two_f == pytest.approx(result.best.two_f, rel=1e-3)
    assert again.phase_trials == pytest.approx(result.best.trials, rel=0.01)
    assert "fitted-phase" in {caveat.kind for caveat in again.caveats}
    assert (tmp_path / "two_f.png").stat().st_size > 10_000


@pytest.mark.parametrize(("df0", "mismatch"), [(1e-5, 0.07), (1e-10, 0)])
def test_a_range_far_below_one_grid_step_adds_no_mismatch(df0, mismatch):
    streams = cwduo.simulate(PULSAR, parameters=SOURCE | {"h0": 0}, model="biaxial", spacing=900)
    box = cwduo.narrowband(PULSAR, streams, df0=df0, df1=1e-18, df2=1e-30, cores=1).box
    assert box.mismatch == pytest.approx(mismatch, abs=1e-4)


def test_the_real_crab_gives_no_candidate(examples):
    files = sorted(examples.glob("O1_Crab*"))
    result = cwduo.narrowband(examples / "J0534+2200.par", files, df0=1e-3, df1=3e-13)
    assert result.verdict == "none"
    assert 5e-26 < result.upper_limits["h0"] < 4e-25


@pytest.mark.parametrize("text", [ISOLATED, TIGHT_BINARY], ids=["isolated", "binary"])
def test_both_harmonics_with_gaps_and_drifting_noise(text, write, tmp_path, capsys):
    par = write("true.par", text.replace("57000\n", "58495\n"))
    pulsar, files = cwduo.read_ephemeris(par), []
    options = {"start": START, "duration": 2e6, "detectors": ["H1", "L1", "V1"]}
    signals = cwduo.simulate(par, "biaxial", SOURCE, asd=0, **options)
    noises = cwduo.simulate(par, "biaxial", SOURCE | {"h0": 0}, **options)
    for signal, noise in zip(signals, noises, strict=True):
        kept, level = np.sin(signal.times / 3e4) > -0.5, 1.5 + np.sin(signal.times / 2e5)
        stream = replace(
            signal, times=signal.times[kept], data=(signal.data + level * noise.data)[kept]
        )
        files.append(tmp_path / f"{stream.label}.hdf5")
        cwduo.write_stream(files[-1], stream, pulsar)
    wrong = write("wrong.par", with_spin_offset(pulsar, 7e-4, 2e-11).text)
    main(
        [
            "narrowband",
            f"--par={wrong}",
            "--df0=1e-3",
            "--df1=4e-11",
            "--json",
            "--data",
            *map(str, files),
        ]
    )
    result = json.loads(capsys.readouterr().out)
    best = result["best"]
    assert result["verdict"] == "candidate"
    assert best["two_f"] > 0.98 * cwduo.search(par, files).two_f
    assert list(best["two_f_by_harmonic"]) == ["1", "2"]
    for key in ("f0", "f1"):
        assert best[key] == pytest.approx(getattr(pulsar, key), abs=3.5 * best[f"{key}_error"])


def test_two_f_is_lalpulsars_template_by_template(write, tmp_path, rng):
    par, start, seconds, rate = write("p.par", ISOLATED), 1_102_100_000, 43_200, 256
    pulsar, since = cwduo.read_ephemeris(par), start - ((57000 - 44244) * 86400 - 51.184)
    strain = white_noise(rng, 1e-23, seconds, rate) + strain_signal(
        *(pulsar, SOURCE | {"h0": 4e-24}, "H1", start, seconds, rate),
        lambda t: 31.25327 * (t + since) - 1.05e-11 * (t + since) ** 2,
    )
    path = write_gwosc(tmp_path / "s.hdf5", strain, start, rate)
    stream = cwduo.read_stream(cwduo.heterodyne(par, path, tmp_path, harmonics=[2]).files[0])
    box = prepare(pulsar, [stream], Widths(1e-3, 0, 0))
    maxima, grid = scan_spin_bank(box.bands, box.layout), box.grid
    offsets = [grid.template(*place)[0] for place in zip(maxima.column, maxima.row, strict=True)]
    frequencies = 2 * (31.25317 + np.array(offsets))
    lal_two_f = f_statistic(strain, start, rate, 1e-23, pulsar, start - since, frequencies)
    assert lal_two_f.max() > 100
    # We estimate the noise from 720 samples, to 4 %; LAL is told it.
    scale = np.sqrt(maxima.loudest.sum() / lal_two_f.sum())
    assert scale**2 == pytest.approx(1, abs=0.11)
    assert np.std(np.sqrt(maxima.loudest) / scale - np.sqrt(lal_two_f)) < 0.15


def small_search(streams):
    box = prepare(PULSAR, streams, Widths(1e-4, 3e-11, 0))
    return analyse(box, box.scan(), Inputs(PULSAR, streams))[0]


def simulated(source, seed, star=PULSAR):
    options = {"start": START, "duration": 8e5, "spacing": 600, "seed": seed, "harmonics": [2]}
    return cwduo.simulate(star, "triaxial", source, **options)


def test_p_values_are_uniform_and_limits_cover(rng):
    no_signal = dict.fromkeys(("h0", "cos_iota", "psi", "phi0"), 0)
    result = [small_search(simulated(no_signal, seed)) for seed in range(60)]
    assert stats.kstest([result.best.p_value for result in result], "uniform").pvalue > 1e-3
    assert sum(result.verdict != "none" for result in result) <= 1
    # At the limit, 95 % of signals in the search range are louder than the loudest template was.
    limit, loudest, louder = result[0].upper_limits["h0"], result[0].best.two_f_on_grid, 0
    for seed in range(400):
        angles = {k: v[0] for k, v in isotropic_sources(rng, 1).items() if k in no_signal}
        star = with_spin_offset(PULSAR, *rng.uniform(-1, 1, 2) * [8e-5, 3e-11])
        box = prepare(
            PULSAR, simulated(angles | {"h0": limit}, 100 + seed, star), Widths(1e-4, 3e-11, 0)
        )
        louder += scan_spin_bank(box.bands, box.layout).loudest.max() > loudest
    assert louder / 400 == pytest.approx(0.95, abs=3 * stats.binom.std(400, 0.95) / 400)


def test_a_line_is_vetoed_and_its_band_listed():
    streams = simulated(dict.fromkeys(("h0", "cos_iota", "psi", "phi0"), 0), 0)
    line = 1.5e-25 * np.exp(2j * np.pi * 1e-4 * (streams[0].times - START))
    result = small_search([replace(streams[0], data=streams[0].data + line), streams[1]])
    assert result.verdict == "none"
    assert any(band.low < 5e-5 < band.high for band in result.excluded_bands)
    assert "excluded-band" in {caveat.kind for caveat in result.caveats}


def test_a_search_range_that_is_too_wide_or_too_large_is_refused():
    streams = cwduo.simulate(PULSAR, "biaxial", SOURCE, start=START, duration=3e7, spacing=600)
    with pytest.raises(cwduo.InputError, match="heterodyne --spacing 7"):
        cwduo.narrowband(PULSAR, streams, df0=1e-2)
    with pytest.raises(cwduo.InputError, match="templates"):
        cwduo.narrowband(PULSAR, streams, df0=1e-4, df1=1e-11, df2=1e-18)


def test_the_default_search_range_is_cut_and_says_so():
    result = cwduo.narrowband(PULSAR, simulated({k: SOURCE[k] for k in SOURCE if k != "theta"}, 0))
    assert "cut to" in result.summary()
    assert result.box.df1 == pytest.approx(1.554e-14)


def test_another_harmonic_gives_the_result_of_harmonic_2_at_the_same_frequency():
    """A star that spins 1.5 times faster radiates at 4/3 what this one radiates at 2."""
    source = {key: value for key, value in SOURCE.items() if key != "theta"} | {"h0": 2e-25}
    streams = simulated(source, 0, with_spin_offset(PULSAR, 4e-5))
    streams = [cwduo.Stream(s.detector, 2, s.times, s.data) for s in streams]
    faster = with_spin_offset(PULSAR, PULSAR.f0 / 2, PULSAR.f1 / 2)
    relabelled = [replace(stream, harmonic=4 / 3) for stream in streams]
    expected = cwduo.narrowband(PULSAR, streams, df0=1e-4, df1=2e-11, distance=1)
    result = cwduo.narrowband(
        faster, relabelled, df0=1.5e-4, df1=3e-11, distance=1, harmonics="4/3"
    )
    assert result.verdict == expected.verdict == "candidate"
    assert result.best.two_f_by_harmonic == {"4/3": pytest.approx(expected.best.two_f)}
    assert result.best.offsets[0] == pytest.approx(1.5 * expected.best.offsets[0], rel=1e-4)
    assert result.best.trials == pytest.approx(expected.best.trials, rel=0.01)
    assert result.upper_limits == {
        "h0": pytest.approx(expected.upper_limits["h0"], abs=0, rel=1e-3)
    }
    assert result.astrophysics is None and expected.astrophysics is not None
    assert "harmonic 4/3" in result.summary()


def test_a_search_over_the_orbital_period_reports_that_range_and_no_frequency():
    orbit = "BINARY BT\nPB 2.0 1 1e-7\nA1 3.0\nECC 0\nOM 0\nT0 56000\n"
    binary = parse_ephemeris(PULSAR.text + "\n" + orbit, "binary.par")
    no_signal = dict.fromkeys(("h0", "cos_iota", "psi", "phi0"), 0)
    result = cwduo.narrowband(binary, simulated(no_signal, 0, binary), box="ephemeris", cores=1)
    (searched,) = result.box.ranges
    n_sigma = float(re.search(r"([0-9.]+)σ", result.box.notes[-1])[1])
    assert (searched.parameter, searched.unit) == ("PB", "d")
    assert searched.half_width == pytest.approx(n_sigma * 1e-7, rel=0.15)  # with its rounding
    assert f"PB: ±{searched.half_width:.3g} d" in result.summary()
    row = cells(result.findings, True)
    assert row["narrowband_reach"] is None
    assert row["narrowband_ranges"] == f"PB {searched.half_width:.2g} d"
