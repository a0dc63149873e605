"""An audit passes good limits, fails bad ones, and agrees with whole searches."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.pulsars import STEADY
from support.rmodes import noise_streams, sample_times
from support.simulated import DAY, PULSAR, START, crab_noise, noise, random_angles, write_streams

import cwduo
from cwduo.audits.end_to_end import FAILURE_P
from cwduo.cli.main import main
from cwduo.collect import collect
from cwduo.followup.coverage import AMPLITUDE_GRID, Injections, summarise_injections
from cwduo.inference import background
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.quantities import Quantity
from cwduo.records import to_plain
from cwduo.report import manuscript
from cwduo.report.survey import Survey

OPEN = parse_ephemeris(STEADY.replace("31.1896", "31.1896 1 1e-6"), "open.par")
GLITCHING = parse_ephemeris(STEADY + "GLEP_1 60452\nGLF0_1 1e-6\n", "glitch.par")
TRANSIENT = {"epoch": START + 2 * DAY, "longest": 5 * DAY, "df0": 1e-5}


@pytest.mark.parametrize(
    "kind, pulsar, options, holds",
    [
        ("targeted", PULSAR, {}, True),
        ("targeted", PULSAR, {"priors": {"iota": (0.3, 0.05)}}, True),
        ("targeted", GLITCHING, {"free_glitch_phases": True, "injections": 100}, True),
        ("targeted", OPEN, {}, False),
        ("narrowband", OPEN, {"box": "ephemeris"}, True),
        ("narrowband", PULSAR, {"df0": 1e-4, "df1": 1e-11}, True),
        ("narrowband", GLITCHING, {"df0": 1e-5, "df1": 0, "free_glitch_phases": True}, True),
        ("narrowband", OPEN, {"df0": 1e-8, "df1": 0}, False),
        ("transient", PULSAR, TRANSIENT, True),
        ("transient", OPEN, TRANSIENT | {"df0": 0, "shortest": 4 * DAY}, False),
        ("transient", OPEN, TRANSIENT | {"df0": 3e-6, "shortest": 4 * DAY}, True),
        ("track", OPEN, {}, True),
        ("track", OPEN, {"df0": 1e-5}, False),
    ],
)
def test_a_limit_is_valid_only_if_its_search_covers_the_phase(kind, pulsar, options, holds):
    result = cwduo.audit(
        kind, pulsar, noise(0, pulsar=pulsar, harmonics=(1, 2), spacing=600), **options
    )
    assert result.holds == holds
    assert result.interval_95[0] <= result.coverage <= result.interval_95[1]
    assert (result.further[0].amplitude, result.further[0].holds) == ("c21", holds)
    assert not holds or result.limit < result.amplitude_95 < 4 * result.limit


def test_a_search_over_the_orbital_phase_is_valid():
    """Light takes minutes to cross the Earth's orbit, in which the pulsar's moves on."""
    orbit = "BINARY ELL1\nPB 0.1\nA1 1.0\nTASC 60450.1 1 2e-5\nEPS1 0\nEPS2 0\n"
    text = STEADY.replace("31.1896", "431.1896").replace("08:35", "16:00").replace("-45:", "-20:")
    pulsar = parse_ephemeris(text + orbit, "binary.par")
    result = cwduo.audit(
        "narrowband", pulsar, noise(0, pulsar=pulsar, days=4, spacing=20), box="ephemeris"
    )
    assert result.holds


@pytest.mark.parametrize("pulsar, holds", [(PULSAR, True), (OPEN, False)])
def test_the_limits_on_other_polarisations_are_audited_too(pulsar, holds):
    streams = noise(0, pulsar=pulsar, harmonics=(1, 2), spacing=900)
    result = cwduo.audit("targeted", pulsar, streams, polarisations=True, injections=150)
    amplitudes = ["h0", "c21", "c22", "h_t", "h_v", "h_s", "h0_dipole"]
    assert {
        campaign.amplitude: campaign.holds for campaign in result.findings.with_further
    } == dict.fromkeys(amplitudes, holds)


def test_real_noise_passes(examples):
    result = cwduo.audit("targeted", *crab_noise(examples))
    assert result.holds and result.injections == 400


def test_a_limit_with_underestimated_noise_is_not_valid(monkeypatch):
    """Noise that is red about the signal, in a search that is kept from measuring it."""
    streams = [
        replace(s, data=s.data + np.convolve(noise(7)[k].data, np.ones(12) / 4, "same"))
        for k, s in enumerate(noise(0))
    ]
    assert cwduo.audit("targeted", PULSAR, streams).holds
    monkeypatch.setattr(
        background,
        "local_level",
        lambda offsets, _: background.NoiseLevel(1.0, np.inf, offsets.n_offsets),
    )
    monkeypatch.setattr(background, "sidereal_level", lambda _, __, level, ___: level)
    result = cwduo.audit("targeted", PULSAR, streams)
    assert not result.holds and result.noise_level > 1.5


def test_the_detection_efficiency_matches_full_searches(rng):
    audit = cwduo.audit(
        "narrowband", PULSAR, noise(0, spacing=1800), df0=2e-5, df1=0, injections=1000
    )
    hits = []
    for seed in range(120):
        true = parse_ephemeris(
            STEADY.replace("31.1896", f"{31.1896 + rng.uniform(-2e-5, 2e-5):.12f}"), ""
        )
        source = {"h0": audit.limit, **random_angles(rng)}
        streams = cwduo.simulate(
            true, parameters=source, harmonics=[2], spacing=1800, seed=seed + 1
        )
        hits.append(
            cwduo.narrowband(PULSAR, streams, df0=2e-5, df1=0, cores=1).verdict == "candidate"
        )
    efficiency = audit.found[AMPLITUDE_GRID.tolist().index(1)]
    assert np.mean(hits) == pytest.approx(
        efficiency, abs=3 * np.sqrt(efficiency * (1 - efficiency) * (1 / 120 + 1e-3))
    )


def audit_with(hits):
    covered = np.arange(400)[None] < hits
    return summarise_injections(
        Injections("h0", 1e-25, np.repeat(covered, AMPLITUDE_GRID.size, axis=0), covered)
    )


def test_the_interval_and_the_p_value_are_scipys():
    test = stats.binomtest(366, 400, 0.95, alternative="less")
    assert audit_with(366).p_value == pytest.approx(test.pvalue)
    assert audit_with(366).interval_95 == pytest.approx(stats.binomtest(366, 400).proportion_ci())


@pytest.mark.parametrize(
    "pulsars, hits, is_flagged",
    [(1, 380, False), (1, 363, True), (300, 363, False), (300, 340, True)],
)
def test_a_failed_audit_is_flagged_unless_chance_explains_it(pulsars, hits, is_flagged):
    one = cwduo.search(PULSAR, noise(0, spacing=1800)).findings
    results = [
        cwduo.SearchResult(
            replace(one, pulsar=replace(one.pulsar, name=f"P{k}", f0_in_data=30.0 + k))
        )
        for k in range(pulsars)
    ]
    results[0]["audit"] = to_plain(audit_with(hits))
    survey = Survey(collect(results).conclusions)
    assert survey.rows[0]["audit_holds"] != is_flagged
    assert bool(survey.conclusions[0].headline_limit(Quantity.H0)) != is_flagged
    text = manuscript.build_manuscript(survey).files["manuscript.tex"]
    assert (
        "fails its injection campaign" in " ".join(text.split())
    ) == is_flagged and "We tested" in text


def test_a_failed_audit_of_c21_leaves_the_h0_limit_valid():
    result = cwduo.search(PULSAR, noise(0, harmonics=(1, 2), spacing=1800))
    failed = replace(audit_with(300), amplitude="c21")
    result["audit"] = to_plain(replace(audit_with(385), further=[failed]))
    (conclusion,) = collect(result).conclusions
    assert conclusion.headline_limit(Quantity.H0) and not conclusion.headline_limit(Quantity.C21)


def test_a_further_searchs_failed_limits_are_bracketed_beside_a_sound_one():
    streams = noise(0, spacing=1800)
    transient = cwduo.transient(PULSAR, streams, window="rect", shortest=DAY, **TRANSIENT)
    scan = cwduo.narrowband(PULSAR, streams, df0=1e-5, df1=0)
    steady = cwduo.search(PULSAR, streams)
    for hits, fails in ((385, False), (200, True)):
        transient["audit"] = scan["audit"] = to_plain(audit_with(hits))
        survey = Survey(collect([steady, scan, transient]).conclusions)
        files = manuscript.build_manuscript(survey).files
        assert survey.conclusions[0].headline_limit(Quantity.H0)
        assert ("other-audit" in survey.rows[0]["caveats"]) == fails
        assert ("we do not claim them" in files["manuscript.tex"]) == fails
        for name in ("transients", "scans"):
            assert bool(re.search(r"^J0835.*& \(", files[f"table_{name}.tex"], re.M)) == fails


def test_a_tracks_audit_loses_the_signals_that_a_veto_takes(monkeypatch):
    monkeypatch.setattr("cwduo.searches.track.inject.semicoherent_veto", lambda *_: "always")
    result = cwduo.audit("track", OPEN, noise(0, pulsar=OPEN, spacing=900), injections=40)
    assert not result.holds and not any(result.found)


def test_the_command(write, tmp_path, capsys):
    write_streams(noise(0, spacing=1800), tmp_path / "streams", PULSAR)
    arguments = ["--par", str(write("a.par", STEADY)), "--data", str(tmp_path / "streams")]
    assert (
        main(
            [
                "audit",
                "targeted",
                *arguments,
                "--injections",
                "50",
                "--json",
                "--out",
                f"{tmp_path}/out",
            ]
        )
        == 0
    )
    printed = json.loads(capsys.readouterr().out)
    assert printed["injections"] == cwduo.load_result(tmp_path / "out").injections == 50
    assert (tmp_path / "out/audit.png").is_file()
    assert main(["audit", "narrowband", *arguments, "--df0", "1e-5", "--injections", "3"]) == 1
    assert "give 20 to" in capsys.readouterr().err
    with pytest.raises(cwduo.InputError, match="no argument 'df0'"):
        cwduo.audit("targeted", PULSAR, noise(0), df0=1)


def test_the_command_tests_a_given_limit_and_keeps_a_searchs_result(write, tmp_path, capsys):
    write_streams(noise(0, spacing=1800), tmp_path / "streams", PULSAR)
    arguments = ["--par", str(write("a.par", STEADY)), "--data", str(tmp_path / "streams")]
    audit = ["audit", "targeted", *arguments, "--injections", "40"]
    assert main([*audit, "--limit", "1e-26"]) == 0
    assert "limit of 1.00e-26 on h0 is not valid" in capsys.readouterr().out

    assert main(["search", *arguments, "--out", f"{tmp_path}/r/"]) == 0
    stored = (tmp_path / "r/result.json").read_bytes()
    assert main([*audit, "--out", f"{tmp_path}/r/"]) == 1
    assert "result.json" in capsys.readouterr().err
    assert (tmp_path / "r/result.json").read_bytes() == stored


def test_the_limit_of_each_detector_is_audited_in_its_own_data():
    """L1 is ten times noisier, so its injections need a far higher amplitude to be detected."""
    h1, l1 = noise(0, spacing=1800)
    streams = [h1, replace(l1, data=10 * l1.data)]
    audit = cwduo.audit("targeted", PULSAR, streams, injections=40, detector_limits=True)
    quoted = cwduo.search(PULSAR, streams, detector_limits=True).upper_limits_by_detector
    assert [(campaign.detector, campaign.limit) for campaign in audit.further] == [
        (name, quoted[name]["h0"]) for name in ("H1", "L1")
    ]
    assert all(campaign.holds for campaign in audit.findings.with_further)
    h1_audit, l1_audit = audit.further
    assert l1_audit.amplitude_95 > 5 * h1_audit.amplitude_95
    assert "on h0 from L1 alone passes" in audit.summary()


def test_listed_lines_exclude_frequencies_from_an_audited_rmode_search(write, rng):
    ranges = {"a_min": 1.5, "a_max": 1.5016}
    streams = list(noise_streams(PULSAR, ranges, sample_times(START, DAY), rng))
    whole_band = write("lines.csv", "46.8,0,0,1,1,1,1,broad\n")
    with pytest.raises(cwduo.InputError, match="gave no limit to audit"):
        cwduo.audit(
            "rmode", PULSAR, streams, lines=dict.fromkeys(["H1", "L1"], whole_band), **ranges
        )


def test_the_audit_applies_a_distance():
    streams = noise(0, spacing=1800)
    audit = cwduo.audit("targeted", PULSAR, streams, injections=20, distance=2)
    ellipticity = cwduo.search(PULSAR, streams, distance=2).astrophysics.ellipticity
    assert audit.astrophysics.ellipticity == pytest.approx(ellipticity)
    assert f"At 2 kpc, the search's own limit on h0 is an ellipticity of {ellipticity:.2e}" in (
        audit.summary()
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ({"limit": 1.5}, "give a strain amplitude"),
        ({"limit": float("nan")}, "give a strain amplitude"),
        ({"limit": "1e-25"}, "give a strain amplitude"),
        ({"limit": 1e-25, "priors": {"amplitude_prior": "log-uniform"}}, "use the flat prior"),
    ],
)
def test_what_cannot_be_applied_is_refused(options, message):
    with pytest.raises(cwduo.InputError, match=message):
        cwduo.audit("targeted", PULSAR, noise(0, spacing=1800), **options)


@pytest.mark.parametrize("kind", ["targeted", "narrowband", "transient", "track"])
def test_the_follow_up_is_refused(kind, write):
    lines = [f"H1:{write('lines.txt', '60,0,0,1,1,0.1,0.1,power')}"]
    for name, value in (("dossier", True), ("lines", lines)):
        with pytest.raises(cwduo.InputError, match=f"--{name} does not apply"):
            cwduo.audit(kind, PULSAR, noise(0, spacing=1800), **{name: value})


@pytest.mark.parametrize(
    "kind, options",
    [
        ("targeted", {}),
        ("narrowband", {"df0": 1e-5, "df1": 0}),
        ("transient", TRANSIENT | {"shortest": DAY}),
        ("track", {"df0": 3e-5}),
    ],
)
def test_a_limit_at_another_harmonic_is_audited(kind, options):
    streams = noise(0, days=5, harmonics=(4 / 3, 2), spacing=900)
    result = cwduo.audit(kind, PULSAR, streams, harmonics="4/3", injections=40, **options)
    assert result.holds and result.amplitude == "h0" and not result.further


def test_a_search_to_the_edge_of_an_averaged_streams_band_is_valid():
    streams = [
        replace(s, made_with=replace(s.made_with, filter="average")) for s in noise(2, spacing=600)
    ]
    result = cwduo.audit("narrowband", PULSAR, streams, df0=3.7e-4, df1=0, injections=20)
    assert [injection.is_recovered for injection in result.end_to_end] == [True, True]


ELL1 = "BINARY ELL1\nPB 0.3\nA1 1.0\nTASC 60450.1\nEPS1 1e-5\nEPS2 0\n"
ECLIPTIC = re.sub(r"RAJ.*\nDECJ.*", "ELONG 153.4\nELAT -60.4", STEADY)


@pytest.mark.parametrize(
    "text, unchecked",
    [
        (STEADY + ELL1, None),
        (STEADY + "BINARY DD\nPB 2\nA1 9\nT0 60450\nECC 0.6\nOM 40\nOMDOT 4\n", None),
        (STEADY.replace("TDB", "TCB") + "PMRA 50\nPMDEC 30\nPX 3\nPOSEPOCH 55000\n", None),
        (STEADY + ELL1.replace("1e-5", "0.05"), "the binary orbit"),
        (STEADY + "GLEP_1 60449\nGLF0_1 1e-5\n", "the glitch terms"),
        (STEADY + "WAVEEPOCH 60450\nWAVE_OM 0.5\nWAVE1 0.1 0.2\n", "the timing-noise model"),
        (ECLIPTIC, "the reading of the sky position"),
    ],
)
def test_what_lalpulsar_does_not_model_is_named_and_does_not_fail(text, unchecked):
    pulsar = parse_ephemeris(text, "a.par")
    streams = noise(0, days=4, pulsar=pulsar, spacing=600)
    result = cwduo.audit("targeted", pulsar, streams, injections=20)
    assert [injection.is_recovered for injection in result.end_to_end] == [True, True]
    assert result.unchecked == ([unchecked] if unchecked else [])


def test_a_failed_end_to_end_test_is_flagged_in_a_large_survey():
    result = cwduo.search(PULSAR, noise(0, spacing=1800))
    failed = replace(audit_with(400), holds=False, passes_end_to_end=False, p_value=FAILURE_P)
    result["audit"] = to_plain(failed)
    conclusion = replace(collect(result).conclusions[0], trials=3000)
    assert not conclusion.headline_limit(Quantity.H0)
    assert "does not recover LALPulsar's signals" in conclusion.caveats[-1].message
