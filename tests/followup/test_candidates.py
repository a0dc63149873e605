"""The model comparison, the energy check and the description that every candidate gets."""

import json
import math
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from support.lal_peer import heterodyned_signal
from support.pulsars import STEADY
from support.simulated import ANGLES, DAY, PULSAR, START, caveat_kinds, noise, with_signal

import cwduo
from cwduo.collect import collect
from cwduo.followup.candidate import FittedCandidate, jump_basis
from cwduo.followup.dossier import with_follow_up
from cwduo.followup.plot import candidate_figure
from cwduo.inference.reduction import reduce_streams
from cwduo.model.polarisation import polarisation
from cwduo.pipeline import search_jobs
from cwduo.pulsar_options import PulsarOptions
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.units import mjd_of_gps
from cwduo.quantities import Quantity
from cwduo.results.energy import equivalent_h0
from cwduo.searches.base import search_named
from cwduo.streams.loading import load

BIAXIAL = {"h0": 6e-25, "theta": 0.73, **ANGLES}
GLITCH_TIME = START + 1e4
SEARCHES = {
    "targeted": (cwduo.search, {}),
    "narrowband": (cwduo.narrowband, {"df0": 1e-5, "df1": 0}),
    "track": (cwduo.track, {"df0": 1e-4}),
    "transient": (
        cwduo.transient,
        {"df0": 1e-5, "df1": 0, "shortest": 3 * DAY, "window": "rect"},
    ),
}


def spin_down_limit(f1, distance):
    """Equation 5 of Aasi et al. (2014), ApJ 785, 119, at the test pulsar's spin frequency."""
    return 8.06e-19 / distance * math.sqrt(abs(f1) / PULSAR.f0)


@cache
def quiet(seed=2):
    return noise(seed, harmonics=(1, 2), spacing=1800)


@cache
def biaxial_streams():
    """The star BIAXIAL, in noise that is scaled to give each harmonic an SNR of 15 or more."""
    streams = [replace(s, data=s.data * 5e-26 / s.data.real.std()) for s in quiet()]
    return cwduo.simulate(PULSAR, "biaxial", BIAXIAL, add_to=streams)


@cache
def biaxial_result(search, distance=3.0):
    function, options = SEARCHES[search]
    pulsar = PULSAR
    if search == "transient":  # a glitch so small that it does not change the phase
        glitch = f"GLEP_1 {mjd_of_gps(GLITCH_TIME)}\nGLF0_1 1e-9\n"
        pulsar = parse_ephemeris(STEADY + glitch, "glitch.par")
    return function(pulsar, biaxial_streams(), distance=distance, **options)


def conclusion_of(result):
    (conclusion,) = collect(result).conclusions
    return conclusion


def contains(marginal, value, margin=1.7):
    """Whether a value lies within the 95 % interval, widened to about 99.9 %."""
    low, high = marginal.median + margin * (np.array(marginal.interval_95) - marginal.median)
    return low < value < high


@pytest.mark.parametrize("search", SEARCHES)
def test_every_search_measures_a_biaxial_star_at_both_harmonics(search, tmp_path):
    biaxial_result(search).save(tmp_path / "result.json")
    result = cwduo.load_result(tmp_path / "result.json")
    comparison = result.model_comparison
    assert result.dossier is None and comparison.preferred == "biaxial"
    assert comparison.detected_harmonics == [1, 2] and comparison.ln_odds_over["triaxial"] > 50
    assert (comparison.fitted > 0) == (search != "targeted")
    assert [*comparison.parameters] == ["h0", "theta", "cos_iota", "psi"]
    for name, marginal in comparison.parameters.items():
        assert contains(marginal, BIAXIAL[name]), name

    conclusion = conclusion_of(result)
    (h0,) = conclusion.outcome.preferred_measurements
    assert (h0.quantity, h0.model, h0.harmonics) == ("h0", "biaxial", (1, 2))
    assert h0.median == comparison.parameters["h0"].median
    # The released amplitudes keep their meaning: a triaxial h0 is h0·sin²θ.
    triaxial = BIAXIAL["h0"] * math.sin(BIAXIAL["theta"]) ** 2
    assert contains(result.amplitudes["h0"], triaxial)
    assert {x.quantity: x.model for x in conclusion.standard_measurements} == {
        "h0": "triaxial",
        "c21": "general",
    }
    assert "Preferred signal model: biaxial" in result.summary()
    assert len(candidate_figure(conclusion.outcome).axes) == 7


@pytest.mark.parametrize("search", SEARCHES)
def test_a_candidate_above_its_energy_bound_says_so(search):
    result = biaxial_result(search)
    check = result.energy_check
    f1 = 1e-9 / result.best.duration if search == "transient" else PULSAR.f1
    assert check.bound.h0 == pytest.approx(spin_down_limit(f1, 3.0), rel=3e-3)
    # The luminosity of a biaxial star (Zimmermann and Szedenits 1979).
    sin, cos = math.sin(BIAXIAL["theta"]), math.cos(BIAXIAL["theta"])
    luminosity = BIAXIAL["h0"] ** 2 * sin**2 * (cos**2 + 16 * sin**2) / 16
    assert contains(check.ratio, luminosity**0.5 / check.bound.h0)
    assert check.exceeds and check.model == "biaxial"
    assert [caveat.kind for caveat in conclusion_of(result).caveats].count("energy-bound") == 1
    assert "[energy-bound]" in result.summary()


def test_a_candidate_below_its_bound_or_without_one_has_no_caveat():
    near = biaxial_result("targeted", 0.1)
    assert near.energy_check.ratio.median < 1 and not near.caveats
    unknown = cwduo.search(parse_ephemeris(STEADY.replace("DIST", "#"), "a.par"), biaxial_streams())
    assert unknown.energy_check is None and not unknown.caveats
    assert "Energy check: not possible" in unknown.summary()


def test_a_hardware_injection_has_no_energy_check(examples):
    data = {f"{name}:2": examples / f"fine-{name}-PULSAR08.txt.gz" for name in ("H1", "L1")}
    result = cwduo.search(examples / "PULSAR08.par", data, distance=50)
    assert result.astrophysics.spin_down_ratio > 1 and result.model_comparison
    assert conclusion_of(result).outcome.energy_check is None and not result.caveats


def test_the_luminosity_is_the_flux_summed_over_all_directions():
    cos_iota, weights = np.polynomial.legendre.leggauss(8)
    flux = weights @ (np.abs(polarisation(cos_iota, 0 * cos_iota)) ** 2).sum(axis=-1) * [1, 4]
    expected = math.sqrt(flux @ [3.0**2, 2.0**2] / flux[1])
    assert equivalent_h0({1: 3.0, 2: 2.0}) == pytest.approx(expected)
    assert equivalent_h0({4 / 3: 3.0}) == pytest.approx(2.0)


def test_a_general_star_from_lalsuite_is_measured_by_c21_and_c22():
    angles = {"COSIOTA": 0.3, "PSI": 0.4, "PHI21": 0.3, "PHI22": 0.6 + math.pi / 2}
    truth = {"c21": 4e-25, "c22": 1.5e-25}
    streams = [
        replace(
            s,
            data=s.data * 5e-26 / s.data.real.std()
            + heterodyned_signal(
                STEADY, s.detector, s.harmonic, s.times, C21=4e-25, C22=1.5e-25, **angles
            ),
        )
        for s in quiet()
    ]
    result = cwduo.narrowband(PULSAR, streams, df0=1e-5, df1=0)
    measurements = conclusion_of(result).outcome.preferred_measurements
    assert [(x.quantity, x.model) for x in measurements] == [(key, "general") for key in truth]
    for key, value in truth.items():
        assert contains(result.model_comparison.parameters[key], value)


@pytest.mark.parametrize("harmonic, model, key", [(1, "general", "c21"), (2, "triaxial", "h0")])
@pytest.mark.parametrize("search", ["targeted", "narrowband"])
def test_one_harmonic_allows_one_model(search, harmonic, model, key):
    function, options = SEARCHES[search]
    result = function(PULSAR, [s for s in biaxial_streams() if s.harmonic == harmonic], **options)
    assert result.model_comparison.ln_odds == {model: 0}
    (measurement,) = conclusion_of(result).outcome.preferred_measurements
    assert (measurement.quantity, measurement.model) == (key, model)
    assert measurement.median == pytest.approx(result.amplitudes[key].median, rel=0.02)
    assert "needs data at harmonics 1 and 2" in result.summary()


def with_harmonic_1_only_in_h1():
    kept = [s for s in biaxial_streams() if (s.detector, s.harmonic) != ("L1", 1)]
    (empty,) = (s for s in quiet() if (s.detector, s.harmonic) == ("L1", 1))
    return [*kept, replace(empty, data=empty.data * 5e-26 / empty.data.real.std())]


def test_an_artefact_at_harmonic_1_does_not_pass_for_a_second_harmonic():
    streams = with_harmonic_1_only_in_h1()
    candidate = FittedCandidate(reduce_streams(PULSAR, streams), partial(jump_basis, np.empty(0)))
    findings = replace(biaxial_result("targeted").findings, model_comparison=None)
    followed_up = with_follow_up(findings, load(PULSAR, streams), PulsarOptions(), (), candidate)
    comparison = followed_up.model_comparison
    assert comparison.harmonics[0].is_vetoed and comparison.harmonics[0].ln_odds > 0
    assert comparison.preferred == "triaxial" and comparison.detected_harmonics == [2]


def test_a_published_limit_is_compared_under_its_own_model():
    outcome = conclusion_of(biaxial_result("narrowband")).outcome
    between = outcome.compare_with_limit(Quantity.H0, 4e-25)  # below the biaxial h0
    assert between.measurement.model == "triaxial" and not between.exceeds
    assert outcome.compare_with_limit(Quantity.H0, 1e-25).exceeds
    transient = conclusion_of(biaxial_result("transient")).outcome
    assert transient.compare_with_limit(Quantity.H0, 1e-25) is None


@pytest.mark.parametrize("search", SEARCHES)
def test_a_result_without_these_records_gets_what_can_be_derived(search, tmp_path):
    result = biaxial_result(search)
    result.save(path := tmp_path / "old.json")
    stored = json.loads(path.read_text())
    del stored["model_comparison"], stored["energy_check"]
    stored["caveats"] = [c for c in stored["caveats"] if c["kind"] != "energy-bound"]
    path.write_text(json.dumps(stored))
    conclusion = conclusion_of(cwduo.load_result(path))
    check = conclusion.energy_check
    assert check.exceeds
    assert check.ratio.median == pytest.approx(result.energy_check.ratio.median, rel=0.05)
    if search == "targeted":
        assert conclusion.model_comparison.ln_odds == pytest.approx(result.model_comparison.ln_odds)
    else:
        assert conclusion.outcome.preferred_measurements == conclusion.standard_measurements


def test_the_descriptions_give_what_was_searched_and_fitted():
    described = {s: conclusion_of(biaxial_result(s)).outcome.description for s in SEARCHES}
    (axis,) = described["narrowband"].axes
    assert (axis.name, axis.unit, axis.half_width) == ("F0", "Hz", 1e-5)
    assert described["track"].track.f0 == pytest.approx(
        [PULSAR.f0] * len(described["track"].track.times), abs=1e-5
    )
    window = described["transient"].window
    assert (window.shape, window.glitch_step) == ("rect", pytest.approx(1e-9))
    assert window.start < START + DAY and window.duration > 8 * DAY


def test_a_transients_best_par_recovers_it(tmp_path):
    window = {"window": "rect", "window_start": GLITCH_TIME, "window_duration": 4 * DAY}
    streams = noise(2, spacing=1800)
    streams = with_signal(streams, 15, extra_phase=lambda t: 4e-5 * (t - START), **window)
    options = SEARCHES["transient"][1] | {"epoch": GLITCH_TIME, "out": tmp_path}
    best = cwduo.transient(PULSAR, streams, **options).best
    span = {"start": best.start, "end": best.start + best.duration}
    again = cwduo.search(tmp_path / "best.par", streams, **span)
    assert again.two_f == pytest.approx(best.two_f, rel=0.2) and "fitted-phase" in caveat_kinds(
        again
    )


def test_the_workflows_automatic_search_writes_best_par_for_a_candidate(tmp_path, monkeypatch):
    monkeypatch.setattr(search_jobs, "phase_status", lambda _: "open")
    task = {"name": PULSAR.name, "injections": 0, "row_options": []}
    best_par = tmp_path / "best.par"

    def run(streams, files=()):
        monkeypatch.setattr(search_jobs.Job, "inputs", lambda _: load(PULSAR, streams))
        job = search_jobs.Job(search_named("targeted"), "key", task, files, [])
        options = {"narrowband": SEARCHES["narrowband"][1]}
        search_jobs.covering_job(job, "result.json", options, tmp_path / "scan.json")

    run(biaxial_streams())
    assert best_par.read_text() == cwduo.load_result(tmp_path / "scan.json").drawn.best_par
    run(quiet(), files=[str(best_par)])
    assert best_par.exists()  # an input is never removed
    run(quiet())
    assert not best_par.exists()
