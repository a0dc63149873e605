"""A candidate's dossier, against whole searches, LALSuite and the injections' .par files."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.lal_peer import heterodyned_signal
from support.pulsars import STEADY
from support.saved_as import ENCODED
from support.simulated import DAY, PULSAR, START, caveat_kinds, noise, with_signal, write_streams

import cwduo
from cwduo import templating
from cwduo.cli.main import main
from cwduo.collect import collect
from cwduo.followup import sky_positions
from cwduo.followup.candidate import FittedCandidate
from cwduo.followup.dossier import with_follow_up
from cwduo.inference.marginals import quantiles
from cwduo.inference.posterior import integrate_posterior
from cwduo.inference.reduction import reduce_streams
from cwduo.pulsar_options import PulsarOptions
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.hardware_injections import injected_in
from cwduo.pulsars.phase import offsets_and_rates, spin_at
from cwduo.pulsars.read import read_timing
from cwduo.report import manuscript
from cwduo.report.follow_up import follow_up_html
from cwduo.report.survey import Survey
from cwduo.streams.line_lists import read_lines
from cwduo.streams.loading import load

LINES = (
    "Frequency [Hz]\tType\tOffset [Hz]\tFirst\tLast\tLeft [Hz]\tRight [Hz]\tComments\n"
    "60.000\t0\t0\t1\t1\t0.1\t0.2\tmains\n"
    "1\t1\t0.5\t10\t20\t0.001\t0.002\tblinking lights\n"
    "9.5\t2\t0\t1\t3\t0.01\t0.02\t\n"
)


@cache
def signal_streams():
    return with_signal(noise(2, spacing=600), 14)


@cache
def targeted_result():
    return cwduo.search(PULSAR, signal_streams(), dossier=True)


def unit_vector(ra, dec):
    return np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def test_the_subsets_are_searches_of_those_data_alone():
    middle = np.median(signal_streams()[0].times)
    choices = {"H1": {"detectors": "H1"}, "second half": {"start": middle}}
    subsets = {subset.name: subset for subset in targeted_result().dossier.subsets}
    for name, choice in choices.items():
        alone = cwduo.search(
            PULSAR, signal_streams(), priors=targeted_result().settings.priors, **choice
        )
        # The noise is measured again in each, and 2F is corrected for its error.
        assert subsets[name].two_f == pytest.approx(alone.two_f, rel=0.08)
        assert subsets[name].amplitude.median == pytest.approx(
            alone.amplitudes["h0"].median, rel=0.02
        )
    for pair in (("H1", "L1"), ("first half", "second half")):
        snr2 = sum(subsets[name].expected - 4 for name in pair)
        assert snr2 == pytest.approx(subsets["all data"].two_f - 4)
    assert not caveat_kinds(targeted_result())


def test_the_detector_position_gives_lals_delay_for_any_position():
    times = START + np.arange(0, 200 * DAY, 9973.0)
    path = sky_positions.detector_position("L1", times)
    delays = []
    for ra, dec in ((1.0, 0.9), (4.0, -0.2)):
        timing = replace(read_timing(PULSAR)[0], ra=ra, dec=dec)
        delays.append(offsets_and_rates(timing, "L1", times)[0] - unit_vector(ra, dec) @ path)
    assert np.abs(delays[0] - delays[1]).max() < 1e-4  # the Sun's Shapiro delay


def test_a_signal_fades_over_the_sky_as_expected():
    positions = targeted_result().dossier.sky
    misses = [np.sqrt(position.two_f) - np.sqrt(position.expected) for position in positions]
    assert len(positions) > 80 and np.abs(misses).max() < 4
    assert positions[0].two_f == pytest.approx(targeted_result().dossier.subsets[0].two_f, rel=0.05)
    assert positions[-1].expected < 0.3 * positions[0].expected


def test_a_source_elsewhere_is_louder_elsewhere(monkeypatch):
    """LALSuite's signal of a star some way off, with the pulsar's mean frequency."""
    # The test of its growth would stop this one from being a candidate at all.
    monkeypatch.setattr("cwduo.searches.targeted.coherent_search._veto_caveats", lambda *_: [])
    elsewhere = STEADY.replace("-45:10:35", "-45:35:00")
    streams = noise(2, spacing=600)
    timings = [read_timing(parse_ephemeris(text, ""))[0] for text in (elsewhere, STEADY)]
    for index, stream in enumerate(streams):
        times = stream.times
        lag = np.subtract(*(offsets_and_rates(t, stream.detector, times)[0] for t in timings))
        if not index:
            steady = np.polynomial.Polynomial.fit(times, lag, 1)
        wave = heterodyned_signal(
            elsewhere, stream.detector, 2, times, H0=2e-24, COSIOTA=0.3, PSI=0.4, PHI0=1.0
        )
        wave = wave * np.exp(4j * np.pi * PULSAR.f0 * (lag - steady(times)))
        streams[index] = replace(stream, data=stream.data + wave)
    result = cwduo.search(PULSAR, streams, dossier=True)
    loudest = max(result.dossier.sky, key=lambda position: position.two_f)
    prepared = sky_positions._prepare(reduce_streams(PULSAR, streams))
    there, mirrored = (
        sky_positions._two_f_at(
            prepared, PULSAR.f0, unit_vector(PULSAR.ra, PULSAR.dec), unit_vector(PULSAR.ra, dec)
        )
        for dec in (timings[0].dec, 2 * PULSAR.dec - timings[0].dec)
    )
    assert there[0] > result.dossier.subsets[0].two_f > mirrored[0]
    assert "sky-position" in caveat_kinds(result)
    assert 0.1 < np.degrees(loudest.separation) < 1.5


def test_the_joint_posterior_is_the_sum_over_a_frequency_grid():
    streams = with_signal(noise(2, spacing=1800), 9)
    result = cwduo.narrowband(PULSAR, streams, df0=2e-5, df1=0, dossier=True)
    offsets = np.linspace(-3e-7, 3e-7, 41)
    model, amplitudes, weights = cwduo.MODELS["triaxial"], [], []
    for offset in result.best.offsets[0] + offsets:
        shifted = [
            replace(s, data=s.data * np.exp(-4j * np.pi * offset * (s.times - START)))
            for s in streams
        ]
        # The weights of the best template, as those of any other would count the signal as noise.
        antennas = [
            cwduo.antenna_patterns(s.detector, PULSAR.ra, PULSAR.dec, s.times) / 2 for s in shifted
        ]
        variance = np.mean([s.data.real.var() for s in noise(2, spacing=1800)])
        weight = sum(basis @ basis.T for basis in antennas) / variance
        fa_fb = sum(basis @ s.data for basis, s in zip(antennas, shifted, strict=True)) / variance
        data = cwduo.Projection([[0, 0], np.linalg.solve(weight, fa_fb)], [0 * weight, weight], 1e9)
        posterior = integrate_posterior(model, data, cwduo.Priors(h0_max=1e-23), points=2**12)
        amplitudes.append(np.abs(posterior.amplitudes[:, 1]))
        weights.append(posterior.weights * np.exp(posterior.ln_odds))
    joint = result.dossier.joint
    reference = quantiles(np.ravel(amplitudes), np.ravel(weights), [0.025, 0.5, 0.975])
    h0 = joint.parameters["h0"]
    assert [h0.interval_95[0], h0.median, h0.interval_95[1]] == pytest.approx(reference, rel=0.03)
    assert h0.median < result.amplitudes["h0"].median
    spread = np.sqrt(np.cov(offsets, aweights=np.sum(weights, axis=1), ddof=0))
    assert np.ptp(joint.parameters["offset"].interval_95) == pytest.approx(3.92 * spread, rel=0.1)


@pytest.mark.parametrize(
    "function, options",
    [
        (cwduo.narrowband, {"df0": 1e-4, "df1": 1e-11}),
        (cwduo.track, {"df0": 1e-4}),
        (cwduo.transient, {"epoch": START + 1e4, "df0": 1e-4, "shortest": 3 * DAY}),
    ],
)
def test_a_candidate_of_any_search_has_its_page(function, options, tmp_path):
    streams = with_signal(noise(2, spacing=600), 14, extra_phase=lambda t: 1e-4 * (t - START))
    function(PULSAR, streams, dossier=True, out=tmp_path / "a.json", **options)
    result = cwduo.load_result(tmp_path / "a.json")
    assert result.dossier.joint.fitted and "Dossier" in result.summary()
    assert not caveat_kinds(result) - {"missing-data"}
    survey = Survey(collect(result).conclusions)
    h0 = result.dossier.joint.parameters["h0"]
    assert survey.rows[0]["h0_measured"] == h0.median
    assert h0.interval_95[0] < targeted_result().amplitudes["h0"].median < h0.interval_95[1]
    page = follow_up_html(survey.candidates[0])
    assert page.count("<h4>") == 8 and page.count("<img") == 1
    assert ", second half &" in "".join(manuscript.build_manuscript(survey).files.values())


def test_the_injections_are_where_their_files_say(shared):
    ours = injected_in(["O3b"], 1.26e9)
    files = sorted((shared / "injections/O3").glob("*.par"))
    for injection, file in zip(ours, files, strict=True):
        pulsar = cwduo.read_ephemeris(file)
        wave = 2 * spin_at(read_timing(pulsar)[0], 1.26e9)[0]
        assert injection.name == file.stem
        assert [injection.frequency, injection.ra, injection.dec] == pytest.approx(
            [wave, pulsar.ra, pulsar.dec], abs=1e-4
        )
    assert len(injected_in(["O1"], 1.13e9)) == 15 and not injected_in([], 1.3e9)


def test_a_real_injection_under_a_pulsars_name_is_identified(examples):
    text = (examples / "PULSAR08.par").read_text()
    data = {f"{name}:2": examples / f"fine-{name}-PULSAR08.txt.gz" for name in ("H1", "L1")}
    named = cwduo.search(examples / "PULSAR08.par", data, dossier=True)
    assert not caveat_kinds(named)
    table = manuscript.build_manuscript(Survey(collect(named).conclusions)).files[
        "table_injections.tex"
    ]
    assert "& 110 & 114 &" in table  # as injected, and as CWInPy measures it
    renamed = parse_ephemeris(text.replace("JPULSAR08", "J2325-3325"), "a.par")
    result = cwduo.search(renamed, data, dossier=True)
    assert result.dossier.nearest_injection.name == "PULSAR08"
    assert caveat_kinds(result) == {"hardware-injection", "other-pulsar"}


@pytest.mark.parametrize("saved", ENCODED)
def test_a_list_of_lines_is_read_however_it_was_saved(saved, tmp_path):
    (path := tmp_path / "lines.csv").write_bytes(ENCODED[saved](LINES))
    mains, lights, growing = read_lines(path)
    assert [*mains.bands(0, 100)] == [pytest.approx((59.9, 60.2))]
    assert [*lights.bands(20.1, 30)] == [pytest.approx((20.499, 20.502))]
    assert [*growing.bands(19.03, 28.48)] == [
        pytest.approx(band) for band in ((18.98, 19.04), (28.47, 28.56))
    ]
    assert lights.comment == "blinking lights"


@pytest.mark.parametrize(
    "text",
    [
        '60.000,0,,,,0.1,0.2,"mains, wide"\n',
        "% O2's form\n60.0  0  0  1  1  0.1  0.2  % mains, wide\n",
        "60,0;0;0;1;1;0,1;0,2;mains, wide\n",
    ],
)
def test_other_forms_of_a_list(text, write):
    (mains,) = read_lines(write("lines.csv", text))
    assert [*mains.bands(0, 100)] == [pytest.approx((59.9, 60.2))]
    assert mains.comment == "mains, wide"


@pytest.mark.parametrize(
    "row, cause",
    [
        ("6O.0,0,0,1,1,0.1,0.2", "line 2: the frequency is '6O.0', which is not a number"),
        ('1,1,0,1,"2,000",0.1,0.2', "line 2: the last harmonic is 2,000: a decimal comma or"),
        ("60,4,0,1,1,0.1,0.2", "line 2: the type is 4"),
        ("1,1,0,9,2,0.1,0.2", "line 2: the harmonics are 9 to 2"),
        ("60,0,0,1,1,0.1", "line 2: the right width is empty"),
        ("60,0,0,1,1,-0.1,0.2", "line 2: .* the widths 0 or more"),
        ("", "it lists no line"),
    ],
)
def test_a_bad_list_is_refused_before_the_search(row, cause, write):
    with pytest.raises(cwduo.InputError, match=cause):
        cwduo.search(PULSAR, [], lines={"H1": write("a.csv", f"Frequency,Type\n{row}\n")})


def test_a_line_is_crossed_where_the_doppler_shift_takes_the_wave(write, tmp_path, capsys):
    """The frequencies are those of the phase at H1, by differences."""
    times = signal_streams()[0].times
    delays = offsets_and_rates(read_timing(PULSAR)[0], "H1", times)[0]
    waves = 2 * PULSAR.f0 * (1 + np.gradient(delays, times))
    low = np.median(waves)
    rows = f"{low:.7f},0,0,1,1,0,0.001,<b>hum</b>\n{2 * PULSAR.f0},0,0,1,1,1e-4,1e-4,at rest\n"
    write_streams(signal_streams(), tmp_path / "streams", PULSAR)
    words = ["search", "--par", str(write("a.par", STEADY)), "--data", str(tmp_path / "streams")]
    path = write("O3H1lines.csv", rows)
    assert main([*words, "--lines", str(path), "--out", str(tmp_path / "a.json")]) == 0
    result = cwduo.load_result(tmp_path / "a.json")
    (line,) = result.known_lines
    assert line.share == pytest.approx(np.mean(waves > low - 2 / 86164), abs=0.02)
    assert result.dossier.off_lines.two_f < 0.8 * result.two_f
    assert "No list was given for L1" in capsys.readouterr().out
    # A page must not reuse the macros that the terminal compiled without escaping.
    templating._environment.cache_clear()
    result.summary()
    assert "<b>hum" not in follow_up_html(collect(result).conclusions[0])
    assert "known-line" not in caveat_kinds(result)
    everywhere = write("wide.csv", "62,0,0,1,1,1,1\n")
    assert "known-line" in caveat_kinds(
        cwduo.search(PULSAR, signal_streams(), lines={"H1": everywhere, "L1": everywhere})
    )
    for more, cause in (
        (["--lines", f"V1:{path}"], "its lines are of V1, and the data of H1 and L1"),
        (["--lines", str(everywhere)], "say whose lines"),
        (["--lines", f"H1:{tmp_path}/a.json"], "a.json"),
    ):
        assert main([*words, *more]) == 1
        assert cause in capsys.readouterr().err


def test_without_a_candidate_there_are_only_the_lines(write):
    result = cwduo.search(PULSAR, noise(2), lines=f"L1:{write('a.csv', '62,0,0,1,1,1,1')}")
    assert result.dossier is None and not caveat_kinds(result)
    assert "crosses 1 known line" in result.summary()


def test_the_follow_up_at_another_harmonic_is_that_of_the_same_wave_at_harmonic_2():
    """A pulsar that spins 1.5 times as fast emits the same wave at harmonic 4/3."""
    faster = parse_ephemeris(STEADY.replace("31.1896", "46.7844"), "faster.par")
    options = PulsarOptions(dossier=True)
    dossiers = []
    for pulsar, harmonic in ((PULSAR, 2), (faster, 4 / 3)):
        streams = [cwduo.Stream(s.detector, harmonic, s.times, s.data) for s in signal_streams()]
        candidate = FittedCandidate(
            reduce_streams(pulsar, streams),
            lambda stream, k=harmonic: 2e-7 / k * (stream.times - START)[None],
        )
        inputs = load(pulsar, streams)
        findings = targeted_result().findings
        dossiers.append(with_follow_up(findings, inputs, options, streams, candidate).dossier)
    usual, other = dossiers
    assert [p.two_f for p in other.sky] == pytest.approx([p.two_f for p in usual.sky])
    assert other.joint.parameters["h0"].interval_95 == pytest.approx(
        usual.joint.parameters["h0"].interval_95, rel=1e-3, abs=0
    )
    assert other.nearest_injection.harmonic == 4 / 3
    assert other.nearest_injection.offset == pytest.approx(usual.nearest_injection.offset, abs=1e-4)
