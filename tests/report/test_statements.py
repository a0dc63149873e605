"""What the manuscript, the report and the table say of candidates, data and the population."""

import re
from dataclasses import replace

import pytest
from support.manuscripts import (
    BIAXIAL,
    abstract_of,
    biaxial_result,
    expanded,
    plain,
    population_of,
    stored_conclusions,
)
from support.simulated import PULSAR, noise

import cwduo
from cwduo.collect import collect
from cwduo.report.follow_up import follow_up_html
from cwduo.report.manuscript import build_manuscript
from cwduo.report.overview import overview
from cwduo.report.sensitivity import measured_noise
from cwduo.report.survey import Survey
from cwduo.results.conclusion import conclude
from cwduo.searches.transient.description import describe


def survey_of(*results):
    return Survey(collect(results).conclusions)


def text_of(survey, **options):
    return plain(expanded(build_manuscript(survey, **options).files))


def test_a_biaxial_discovery_is_reported_as_one():
    survey = survey_of(biaxial_result())
    files, (row,) = build_manuscript(survey).files, survey.rows
    abstract = plain(abstract_of(files))
    assert "radiates at both once and twice the spin frequency" in abstract
    low, high = re.search(r"h_0 = \S+ \(95 % credible interval (\S+) to (\S+)\)", abstract).groups()
    assert row["h0_high"] < float(low) < BIAXIAL["h0"] < float(high)
    assert "in the biaxial model" in abstract and "triaxial" not in abstract
    assert row["signal_theta_low"] < BIAXIAL["theta"] < row["signal_theta_high"]
    assert (row["signal_model"], row["signal_harmonics"]) == ("biaxial", "1 2")
    assert "in the biaxial model, and not upper limits" in files["table_limits.tex"]
    assert "biaxial model); it radiates at both harmonics" in overview(survey)


def test_a_candidate_above_its_spin_down_limit_and_a_published_limit_says_so(write):
    path = write("p.tsv", f"name\th0_95\n{PULSAR.name}\t1e-25\n")
    survey = survey_of(biaxial_result()).with_published(path)
    abstract = plain(abstract_of(build_manuscript(survey).files))
    assert survey.rows[0]["exceeds_energy_bound"]
    assert "times its spin-down limit. It exceeds a published upper limit." in abstract
    (candidate,) = survey.candidates
    page = follow_up_html(candidate, survey.published_comparisons(candidate))
    assert "times the spin-down limit" in page and "interval exceeds that limit" in page


def test_the_candidate_of_each_search_has_a_table_and_a_figure():
    survey = Survey(stored_conclusions())
    manuscript = build_manuscript(survey)
    assert len({candidate.search for candidate in manuscript.candidates.values()}) == 4
    tables = {
        c.search: manuscript.files[f"table_{n}.tex"] for n, c in manuscript.candidates.items()
    }
    assert "Start $t_0$" in tables["transient"] and "at MJD" in tables["track"]
    assert "Range searched" in tables["narrowband"]
    for name, candidate in manuscript.candidates.items():
        assert rf"\input{{table_{name}}}" in manuscript.files["manuscript.tex"]
        has_figure = rf"\label{{fig:{name}}}" in manuscript.files["manuscript.tex"]
        assert has_figure == ("<img" in follow_up_html(candidate))


def test_the_sensitivity_omits_data_whose_signal_the_targeted_search_takes_for_noise():
    (candidate,) = (c for c in stored_conclusions() if c.name == "offset")
    streams = candidate.outcome_of("targeted").findings.streams
    assert 2 in {stream.harmonic for stream in streams}
    levels = [level for x in measured_noise(Survey([candidate])).values() for level in x]
    assert [level.asd for level in levels] == [s.noise_asd for s in streams if s.harmonic == 1]


def test_every_label_that_the_text_refers_to_is_included_and_the_main_table_is_first():
    conclusions = stored_conclusions()
    files = build_manuscript(Survey(conclusions, population_of(conclusions))).files
    tables = re.findall(r"\\input\{(table_.*?)\}", files["manuscript.tex"])
    assert tables[0] == "table_limits"
    assert {f"{name}.tex" for name in tables} == {name for name in files if name[:6] == "table_"}
    text = files["manuscript.tex"] + "".join(files[f"{name}.tex"] for name in tables)
    assert set(re.findall(r"\\ref\{(.*?)\}", text)) == set(re.findall(r"\\label\{(.*?)\}", text))
    assert not re.search(r"(?<![\w:/.}$])/\w+/\w", "".join(files.values()))


@pytest.mark.parametrize(
    ("harmonics", "phrase"),
    [((2,), "at twice the"), ((1,), "at the"), ((1, 2), "at once and twice the")],
)
def test_the_title_names_the_harmonics_that_were_searched(harmonics, phrase):
    text = text_of(survey_of(cwduo.search(PULSAR, noise(0, 4, harmonics=harmonics, spacing=900))))
    assert f"the pulsar {PULSAR.name} {phrase} spin frequency}}" in text
    assert "one complex sample every 900 s" in text
    assert "Open Science" not in text and "our own" not in text


def test_the_examples_are_credited_and_an_injection_states_its_discrepancy(examples):
    crab = cwduo.search(examples / "J0534+2200.par", {"H1:2": examples / "O1_Crab_H1.txt.gz"})
    data = sorted(examples.glob("heterodyne_JPULSAR03_*.hdf5"))
    injection = cwduo.search(examples / "PULSAR03.par", data)
    survey = survey_of(crab, injection)
    text = text_of(survey)
    assert r"The ephemeris is from the example files of CWInPy \cite{cwinpy}" in text
    assert "Gravitational Wave Open Science Center" in text
    # CWInPy measures (8.83 ± 0.13)e-25, and 8.23e-25 was injected.
    percent, sigmas = re.search(r"injected 8.23e-25 by (\S+) %, or (\S+) standard", text).groups()
    assert float(percent) == pytest.approx(7.3, abs=1.6)
    assert float(sigmas) == pytest.approx(4.6, abs=1)
    assert "is recovered" not in text and f"An error of {percent} % in the calibration" in text
    assert f"+{sigmas}σ from the injected h0, without calibration errors" in overview(survey)


def test_jodrell_bank_is_credited_for_its_ephemeris_and_its_glitches(shared):
    pulsar = cwduo.read_ephemeris(shared / "catalogue/crab.gro")
    result = cwduo.search(pulsar, noise(0, 2, pulsar, spacing=900, start=1238166018))
    text = text_of(survey_of(result), has_glitch_catalogue=True)
    assert "solar-system ephemeris DE200" in text
    assert {"lyne", "espinoza", "basu"} <= set(re.findall(r"\\bibitem\{(\w+)\}", text))


def test_the_population_is_given_with_and_without_candidates_and_not_for_one_pulsar():
    results = [biaxial_result()]
    for seed in (1, 2):
        findings = cwduo.search(PULSAR, noise(seed, 4, spacing=900), distance=1).findings
        pulsar = replace(findings.pulsar, name=f"P{seed}", dec=seed / 10)
        results.append(cwduo.SearchResult(replace(findings, pulsar=pulsar)))
    population, quiet = cwduo.population(results), cwduo.population(results[1:])
    assert population.without_candidates.exponential == quiet.exponential
    assert quiet.without_candidates is None
    abstract = abstract_of(build_manuscript(Survey(collect(results).conclusions, population)).files)
    assert "That result includes the candidate" in abstract
    assert "for the other 2 pulsars, the mean is below" in abstract
    # Two pulsars hardly constrain the mean, and their limit lies near the end of the prior.
    assert quiet.exponential.upper_limit > quiet.prior_max / 2
    assert "but that result depends on the prior" in abstract

    alone = Survey(collect(results[0]).conclusions, cwduo.population(results[0]))
    files = build_manuscript(alone).files
    assert "exponential" not in files["manuscript.tex"] + overview(alone)
    assert r"\cwduoExponentialMedian" in files["numbers.tex"]


def test_a_phase_connected_ephemeris_with_a_larger_loss_states_it():
    (conclusion,) = survey_of(biaxial_result()).conclusions
    assert "loss of less than 2 %" in text_of(Survey([conclusion]))
    (run,) = conclusion.runs
    findings = run.outcome.findings
    findings = replace(findings, phase=replace(findings.phase, expected_loss=0.123))
    lossy = conclude([replace(run, outcome=replace(run.outcome, findings=findings))])
    assert "loss of up to 12.3 %" in text_of(Survey([lossy]))


def test_the_interval_of_a_transient_that_starts_before_the_data_contains_its_best_fit():
    (candidate,) = (c for c in Survey(stored_conclusions()).candidates if c.search == "transient")
    findings, best = candidate.outcome.findings, candidate.outcome.findings.best
    best = replace(
        best,
        start_interval_95=[best.start + 10, best.start + 50],
        duration_interval_95=[best.duration - 50, best.duration - 10],
    )
    window = describe(replace(findings, best=best)).window
    assert window.start_interval == (best.start, best.start + 50)
    assert window.duration_interval == (best.duration - 50, best.duration)
