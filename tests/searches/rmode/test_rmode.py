"""The r-mode search: signals from LALPulsar, noise, lines, and the command and the workflow."""

import json
import os
import signal
import subprocess
import time
from dataclasses import replace

import lal
import lalpulsar
import numpy as np
import pytest
from lalpulsar.simulateCW import CWSimulator
from scipy import stats
from support.lal_peer import BODY_FILES, bodies
from support.manuscripts import abstract_of, expanded, files_in, plain, population_of
from support.project import command, configure, run
from support.rmodes import noise_streams, rmode_phase, sample_times, with_lines, with_rmode
from support.simulated import DAY, random_angles
from support.strain_files import white_noise, write_gwosc

import cwduo
from cwduo.cli.main import main
from cwduo.collect import collect
from cwduo.io.tables import read_results
from cwduo.pipeline.catalogue import files_of_task, read_catalogue
from cwduo.pipeline.settings import load_settings
from cwduo.pipeline.task_inputs import deferred_inputs_of, inputs_of
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.units import gps_of_mjd
from cwduo.quantities import Quantity
from cwduo.records import as_json
from cwduo.report.figure_data import read_points
from cwduo.report.manuscript import build_manuscript
from cwduo.report.survey import Survey
from cwduo.searches.base import search_named
from cwduo.searches.rmode.band import Band
from cwduo.searches.rmode.options import RModeOptions
from cwduo.searches.rmode.search import SEARCH

START = 1_240_000_000
POSITION = "PSRJ J0534+2200\nRAJ 05:34:31.97\nDECJ 22:00:52.07\nUNITS TDB\nPEPOCH 58590\n"
PULSAR = parse_ephemeris(POSITION + "F0 29.6\nF1 -3.7e-10\nDIST 2.0\n", "young.par")
# It spins and slows fast enough for a few days of data to measure B.
FAST = parse_ephemeris(POSITION + "F0 70.0\nF1 -2e-8\n", "fast.par")
NARROW = {"a_min": 1.5, "a_max": 1.5016}
RATE, CHUNK = 256, 512


@pytest.fixture(autouse=True)
def read_the_solar_system_ephemeris_once(monkeypatch):
    ephemerides = bodies()
    monkeypatch.setattr(lalpulsar, "InitBarycenter", lambda *paths: ephemerides)


def lal_strain(pulsar, phase, origin, starts, h0, rng, detectors=("H1", "L1")):
    """Return chunks of noise with a signal from LALPulsar's time-domain simulator."""
    series = []
    for detector in detectors:
        for start in starts:

            def waveform(t, start=start):
                cycles = phase(np.array([start - origin + t, start - origin], float))
                return 2 * np.pi * (cycles[0] - np.floor(cycles[1])), h0 * 0.68, h0 * 0.6

            gps = lal.LIGOTimeGPS(int(start))
            simulator = CWSimulator(
                *(gps, gps, CHUNK, waveform, 8.0, 1.0, 0.4, pulsar.ra, pulsar.dec, detector),
                *BODY_FILES,
            )
            wave = np.array(simulator.get_strain(RATE)[1], float)
            values = wave + white_noise(rng, 1e-23, CHUNK, RATE)
            series.append(cwduo.Strain(detector, int(start), RATE, values))
    return series


def assert_recovered(result, a, b, h0):
    assert result.verdict == "candidate", result.summary()
    assert a == pytest.approx(result.best.A, abs=4 * result.best.A_error)
    assert b == pytest.approx(result.best.B, abs=4 * result.best.B_error)
    low, high = result.amplitudes["h0"].interval_95
    assert low - (high - low) / 2 < h0 < high + (high - low) / 2


def assert_best_par_recovers(result, streams):
    """Check that a targeted search with best.par has the 2F of the peak, with no jump left."""
    par = parse_ephemeris(result.text_files()["best.par"], "best.par")
    chosen = [stream for stream in streams if stream.harmonic == result.best_harmonic]
    targeted = cwduo.search(par, chosen)
    assert targeted.verdict == "candidate"
    assert "fitted-phase" in [caveat.kind for caveat in targeted.caveats]
    # The search frees the phase at a glitch, which the projection does not.
    for two_f in targeted.two_f, cwduo.project(par, chosen).two_f().sum():
        assert two_f == pytest.approx(result.best.two_f, rel=0.01)


@pytest.mark.parametrize(
    ("a", "b"), [(1.39, 0), (1.39, 0.195), (1.57, 0), (1.57, 0.195), (1.48, 0.1)]
)
def test_lalpulsars_signals_are_recovered_from_strain_over_the_whole_range(a, b, rng):
    # With fewer chunks, aliases fit as well as the signal does, and B is not measured.
    days = [0, 0.07, 0.3, 0.46, 0.8, 1.13, 1.39, 1.7, 2.02, 2.45, 2.81, 3.1]
    starts = START + DAY * np.array(days)
    phase = rmode_phase(FAST, START, 4 * DAY, a, b)
    strain = lal_strain(FAST, phase, START, starts.astype(int), 1e-23, rng, ["H1"])
    # The corners of the default range are corners of these ranges too.
    ranges = {"a_min": max(a - 2e-4, 1.39), "a_max": min(a + 2e-4, 1.57)}
    result = cwduo.rmode(FAST, cwduo.heterodyne(FAST, strain, rmode=ranges), cores=1, **ranges)
    assert_recovered(result, a, b, 1e-23)
    assert result.best.B_error < 0.005
    frequency = a * 70 - b * 70**3 / 506**2
    assert result.best.frequency == pytest.approx(frequency, abs=4 * result.best.frequency_error)


def test_a_signal_on_the_crabs_rotation_is_recovered_across_its_glitch_of_july_2019(shared, rng):
    crab = cwduo.read_ephemeris(
        shared / "catalogue/crab.gro", glitches=shared / "catalogue/jodrell_glitches.tsv"
    )
    origin = int(gps_of_mjd(58687.56 - 12))
    starts = origin + (DAY * np.array([0, 0.3, 1.1, 4.7, 10.45, 14.2, 14.6, 17.9, 24.1])).astype(
        int
    )
    continuous = rmode_phase(crab, origin, 25 * DAY, 1.5003, 0.1)
    strain = lal_strain(
        crab, lambda t: continuous(t) + 0.37 * (t > 12 * DAY), origin, starts, 8e-24, rng
    )
    ranges = {"a_min": 1.5, "a_max": 1.5006}
    streams = list(cwduo.heterodyne(crab, strain, rmode=ranges))
    result = cwduo.rmode(crab, streams, cores=1, **ranges)
    assert_recovered(result, 1.5003, 0.1, 8e-24)
    (glitch,) = result.best.glitch_phases
    assert glitch.jump == pytest.approx(2 * np.pi * 0.37, abs=0.5)
    assert_best_par_recovers(result, streams)


def test_the_scan_follows_a_large_glitch_that_a_quadratic_term_in_b_would_miss(rng):
    glitching = parse_ephemeris(FAST.text + "GLEP_1 58600\nGLF0_1 2e-3\n", "glitch.par")
    ranges = {"a_min": 1.5, "a_max": 1.5001, "b_min": 0.15}
    times = sample_times(int(gps_of_mjd(58599)), 2 * DAY)
    noise = list(noise_streams(glitching, ranges, times, rng, detectors=["H1"]))
    streams = with_rmode(noise, glitching, 1.50005, 0.152, 3e-24)
    band = Band.of(SEARCH.load(glitching, streams), RModeOptions(**ranges))
    loudest = max(band.prepare(subband).maxima().loudest.max() for subband in band.subbands)
    result = cwduo.rmode(glitching, streams, cores=1, **ranges)
    assert_recovered(result, 1.50005, 0.152, 3e-24)
    assert loudest > 0.7 * result.best.two_f
    assert_best_par_recovers(result, streams)


def test_p_values_are_uniform_and_the_limit_covers(rng):
    times = sample_times(START, DAY)
    ranges = {"a_min": 1.5, "a_max": 1.5008, "b_max": 0.01}
    options = RModeOptions(**ranges, level=0.9)
    results = [
        cwduo.rmode(PULSAR, noise_streams(PULSAR, ranges, times, rng), level=0.9, cores=1, **ranges)
        for _ in range(16)
    ]
    assert stats.kstest([result.best.p_value for result in results], "uniform").pvalue > 1e-3
    limits = max(results[0].upper_limits_by_band, key=lambda item: item.upper_limits["h0"])
    band = Band.of(SEARCH.load(PULSAR, noise_streams(PULSAR, ranges, times, rng)), options)
    (subband,) = (item for item in band.subbands if item.harmonic == limits.harmonic)
    n_louder = 0
    for _ in range(120):
        noise = [
            s for s in noise_streams(PULSAR, ranges, times, rng) if s.harmonic == limits.harmonic
        ]
        ratio = rng.uniform(limits.low, limits.high) / results[0].band.f0
        streams = with_rmode(
            noise, PULSAR, ratio, 0, limits.upper_limits["h0"], **random_angles(rng)
        )
        scan = replace(band, inputs=SEARCH.load(PULSAR, streams)).prepare(subband)
        n_louder += scan.maxima().loudest.max() > limits.two_f
    assert n_louder / 120 == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / 120))


def test_a_comb_of_lines_gives_no_candidate_and_its_limit_passes_the_audit(rng):
    ranges = {"a_min": 1.5, "a_max": 1.503}
    noise = list(noise_streams(PULSAR, ranges, sample_times(START, 4 * DAY), rng))
    comb = 44.39 + 0.02 * np.arange(5)
    streams = with_lines(noise, PULSAR, comb[:3], 1.5e-24)
    streams = with_lines(streams, PULSAR, comb[3:], 4e-25, ("H1", "L1"))
    result = cwduo.rmode(PULSAR, streams, cores=1, **ranges)
    assert result.verdict == "none", result.summary()
    for line in comb:  # The Doppler shift moves a line by up to 1e-4 of its frequency.
        assert any(b.low - 4.5e-3 < line < b.high + 4.5e-3 for b in result.excluded_bands)
    assert result.excluded_fraction < 0.15
    assert not any("limits allow" in band.reason for band in result.excluded_bands)
    clean = cwduo.rmode(PULSAR, noise, cores=1, **ranges)
    assert not clean.excluded_bands and not clean.caveats
    assert result.upper_limits["h0"] < 1.15 * clean.upper_limits["h0"]
    audit = cwduo.audit("rmode", PULSAR, streams, cores=1, **ranges)
    assert audit.holds and audit.coverage < 0.99


def test_a_listed_line_is_excluded_but_a_signal_that_only_crosses_it_is_kept(write, rng):
    noise = list(noise_streams(PULSAR, NARROW, sample_times(START, 2 * DAY), rng))
    streams = with_rmode(noise, PULSAR, 1.501, 0.1, 1e-24)
    frequency = cwduo.rmode(PULSAR, streams, cores=1, **NARROW).best.frequency_in_data
    lines = write("lines.csv", f"{frequency},0,0,1,1,0.005,0.005,a fan\n")
    in_one = cwduo.rmode(PULSAR, streams, lines={"H1": lines}, cores=1, **NARROW)
    assert in_one.verdict == "candidate" and in_one.dossier.off_lines.two_f > 100
    assert "a fan" in in_one.summary()
    in_both = cwduo.rmode(PULSAR, streams, lines={"H1": lines, "L1": lines}, cores=1, **NARROW)
    assert in_both.verdict == "none"
    assert any(band.low < frequency < band.high for band in in_both.excluded_bands)


def test_a_candidate_is_described_as_an_r_mode(rng, tmp_path):
    noise = list(noise_streams(PULSAR, NARROW, sample_times(START, DAY), rng))
    streams = with_rmode(noise, PULSAR, 1.501, 0.1, 1e-24)
    result = cwduo.rmode(PULSAR, streams, dossier=True, cores=1, **NARROW)
    assert_best_par_recovers(result, streams)
    h0, frequency = result.model_comparison.parameters["h0"].median, 1.501 * 29.6
    alpha = 0.056e24 * h0 * (100 / frequency) ** 3
    assert result.mode_amplitude.median == pytest.approx(alpha, rel=0.01)
    bound = np.sqrt(10 * lal.G_SI * 1e38 * 29.6 * 3.7e-10 / lal.C_SI**3) / (2e3 * lal.PC_SI)
    assert result.energy_check.bound.h0 == pytest.approx(bound / frequency, rel=2e-3)
    assert result.energy_check.ratio.median == pytest.approx(h0 * frequency / bound, rel=2e-3)
    result.save(tmp_path / "result.json")
    summary = cwduo.load_result(tmp_path / "result.json").summary()
    assert "r-mode model" in summary and "triaxial" not in summary
    main(["table", str(tmp_path / "result.json"), "--out", str(tmp_path / "table.tsv")])
    row = read_results(tmp_path / "table.tsv").iloc[0]
    assert row.signal_model == "r-mode" and row.signal_h0 == pytest.approx(h0, rel=1e-3)
    conclusions = collect(tmp_path / "result.json").conclusions
    files = build_manuscript(Survey(conclusions, None)).files
    (table,) = (text for name, text in files.items() if name.startswith("table_candidate"))
    assert "in the r-mode model" in plain(abstract_of(files))
    assert f"${result.best.frequency:.4f}"[:-1] in table and "Mode amplitude" in table


def test_a_candidate_leaves_the_limits_at_the_spin_harmonics_in_place(rng, tmp_path):
    noise = list(noise_streams(PULSAR, NARROW, sample_times(START, DAY), rng))
    streams = with_rmode(noise, PULSAR, 1.501, 0.1, 1e-24)
    candidate = cwduo.rmode(PULSAR, streams, cores=1, **NARROW)
    spin_streams = cwduo.simulate(PULSAR, "none", start=START, duration=DAY, spacing=600)
    targeted = cwduo.search(PULSAR, spin_streams)
    alone, both = (Survey(collect(x).conclusions) for x in (targeted, [targeted, candidate]))
    (row,), (row_alone,) = both.rows, alone.rows
    assert row["conclusion"] == "candidate" and row["p_value"] == candidate.best.p_value
    assert row["signal_h0"] and not row["h0_measured"]
    assert row["h0_upper_limit"] == targeted.upper_limits["h0"]
    for key in (*row_alone.limits, "h0_harmonic", "limit_from", "spin_down_limit", "h0_expected"):
        assert row[key] == row_alone[key]
    assert (
        population_of(both.conclusions).exponential == population_of(alone.conclusions).exponential
    )
    files = build_manuscript(both).files
    abstract = plain(abstract_of(files))
    assert "in the r-mode model" in abstract and f"{row['h0_upper_limit']:.1e}" in abstract
    assert files["table_limits.tex"].count("J0534+2200") == 2
    cwduo.write_results_table(tmp_path / "table.tsv", [targeted, candidate])
    (point,) = read_points(read_results(tmp_path / "table.tsv"), Quantity.H0)
    assert point.is_valid_limit and point.value == pytest.approx(targeted.upper_limits["h0"], 1e-4)


def test_the_mode_amplitude_and_the_spin_down_limit_follow_the_published_formulae(rng):
    noise = noise_streams(PULSAR, NARROW, sample_times(START, DAY), rng)
    result = cwduo.rmode(PULSAR, noise, cores=1, **NARROW)
    subband = result.upper_limits_by_band[1]
    h0, frequency = subband.upper_limits["h0"], subband.low
    assert subband.upper_limits["alpha"] == pytest.approx(0.056e24 * h0 * (100 / frequency) ** 3)
    expected = np.sqrt(10 * lal.G_SI * 1e38 * 29.6 * 3.7e-10 / lal.C_SI**3) / (2e3 * lal.PC_SI)
    assert subband.spin_down_limit * frequency / expected == pytest.approx(1, rel=2e-3)


def test_bad_input_is_refused_with_a_remedy(rng):
    noise = list(noise_streams(PULSAR, NARROW, sample_times(START, DAY), rng))
    uncertain = parse_ephemeris(PULSAR.text.replace("-3.7e-10", "-3.7e-10 1 1e-10"), "old.par")
    with pytest.raises(cwduo.InputError, match=r"not phase-connected.*F1.*Give a timing solution"):
        cwduo.rmode(uncertain, noise, **NARROW)
    with pytest.raises(cwduo.InputError, match=r"lack [0-9]+ of the .*heterodyne --rmode"):
        cwduo.rmode(PULSAR, noise)
    with pytest.raises(cwduo.InputError, match=r"no streams of its r-mode band.*--rmode"):
        cwduo.rmode(PULSAR, [replace(noise[0], harmonic=2)])
    with pytest.raises(cwduo.InputError, match="--a-min below --a-max"):
        cwduo.rmode(PULSAR, noise, a_min=1.6)


def write_strain(folder, rng):
    folder.mkdir()
    for k in range(4):
        start = START + 50_000 * k
        write_gwosc(folder / f"{k}.hdf5", white_noise(rng, 1e-23, 2048, 128), start, 128)


def test_the_commands_cover_the_whole_band_and_leave_the_other_searches_alone(
    write, tmp_path, rng, capsys
):
    par = str(write("young.par", PULSAR.text))
    write_strain(strain := tmp_path / "strain", rng)
    main(["heterodyne", "--par", par, "--out", str(usual := tmp_path / "usual"), str(strain)])
    main(
        [
            "heterodyne",
            "--rmode",
            "--par",
            par,
            "--out",
            str(both := tmp_path / "both"),
            str(strain),
        ]
    )
    assert cwduo.search(par, both).two_f == pytest.approx(cwduo.search(par, usual).two_f, rel=1e-4)
    capsys.readouterr()
    main(["rmode", "--par", par, "--data", str(both), "--json", "--out", str(tmp_path / "out")])
    stored = json.loads(capsys.readouterr().out)
    subbands = stored["upper_limits_by_band"]
    assert stored["verdict"] == "none" and sorted(stored["upper_limits"]) == ["alpha", "h0"]
    assert (subbands[0]["low"], subbands[-1]["high"]) == pytest.approx((41.124, 46.472), abs=1e-3)
    assert [s["low"] for s in subbands[1:]] == pytest.approx([s["high"] for s in subbands[:-1]])
    assert f"{len(subbands)} sub-bands" in cwduo.load_result(tmp_path / "out").summary()
    network = {"H1": "aLIGO175MpcT1800545"}
    forecast = cwduo.targets(par, start=START, end=START + 152_048, network=network, rmode=True)
    (row,) = forecast["pulsars"]
    assert row["rmode_subbands"] == len(list(both.glob("*_1p*")))
    assert row["rmode_templates"] == pytest.approx(stored["templates"], rel=0.3)


def test_the_workflow_resumes_after_a_kill_and_keeps_its_limits_apart(write, tmp_path, rng):
    write("young.par", PULSAR.text)
    write_strain(tmp_path / "strain", rng)
    write("config/pulsars.tsv", "name\tpar\trmode\nA\tyoung.par\tyes\n")
    write("config/data.tsv", "pulsar\tfile\n*\tstrain\n")
    configure(tmp_path, {"rmode": NARROW | {"templates_per_job": 1e4}, "audit": {"injections": 40}})
    parts = tmp_path / "results/rmode/A/parts"
    words = command("results/rmode/A/result.json", cores=1)
    with subprocess.Popen(
        words, cwd=tmp_path, stderr=subprocess.DEVNULL, start_new_session=True
    ) as process:
        # With one core, the second job starts only once Snakemake has recorded the first.
        while len(list(tmp_path.glob("logs/rmode/A/*of*.log"))) < 2:
            assert process.poll() is None
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGKILL)
    finished = min(parts.glob("*of*.npz"), key=os.path.getmtime)
    written = finished.stat().st_mtime_ns
    assert not (tmp_path / "results/rmode/A/result.json").exists()
    run(tmp_path, "manuscript")
    assert finished.stat().st_mtime_ns == written and len(list(parts.glob("*of*.npz"))) > 1
    result = cwduo.load_result(tmp_path / "results/rmode/A")
    direct = cwduo.rmode(tmp_path / "young.par", tmp_path / "results/heterodyned/H1", **NARROW)
    assert result.upper_limits_by_band == direct.upper_limits_by_band
    assert result.best == direct.best
    assert (tmp_path / "results/rmode/A/best.par").read_text() == direct.text_files()["best.par"]
    assert result.audit.injections == 40 and result.audit.holds
    row = read_results(tmp_path / "results/tables/pulsars.tsv").iloc[0]
    targeted = cwduo.load_result(tmp_path / "results/pulsars/A")
    assert row.h0_95 / targeted.upper_limits["h0"] == pytest.approx(1, rel=1e-4)
    assert row.rmode_h0_95 / result.upper_limits["h0"] == pytest.approx(1, rel=1e-4)
    assert row.rmode_alpha_95 == pytest.approx(result.upper_limits["alpha"], rel=1e-4)
    text = expanded(files_in(tmp_path / "results/manuscript"))
    assert "R-mode searches" in text and "1.499 to 1.502 times the spin frequency" in text


def test_each_search_of_a_listed_folder_depends_only_on_its_own_streams(write, tmp_path, rng):
    noise = list(noise_streams(PULSAR, NARROW, sample_times(START, 3000), rng, detectors=["H1"]))
    for k, stream in enumerate([*noise, replace(noise[0], harmonic=2)]):
        cwduo.write_stream(tmp_path / f"data/{k}.hdf5", stream, PULSAR)
    pulsars = write("p.tsv", f"name par rmode\nA {write('young.par', PULSAR.text)} yes\n")
    data = write("d.tsv", f"pulsar file\n* {tmp_path}/data\n")
    settings = load_settings({}, use_folder=False)
    row = read_catalogue(str(pulsars), str(data), as_json(settings)).pulsars["A"]
    usual, subbands = (row.task(settings, search_named(name)) for name in ("targeted", "rmode"))
    assert len(usual["data"]) == 1 and len(subbands["data"]) == len(noise)
    assert [s.harmonic for s in inputs_of("A", usual, files_of_task(usual), []).streams] == [2]
    inputs = deferred_inputs_of("A", subbands, files_of_task(subbands), [])
    np.testing.assert_array_equal(inputs.at(noise[0].harmonic).streams[0].data, noise[0].data)
