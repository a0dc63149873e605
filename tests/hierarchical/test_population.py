import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support.pulsars import STEADY
from support.simulated import ANGLES, PULSAR, noise, with_line

import cwduo
from cwduo.cli.main import main
from cwduo.collect import collect
from cwduo.hierarchical.calibration import network_gains
from cwduo.hierarchical.combine import PulsarLikelihood, combine
from cwduo.hierarchical.options import PopulationOptions
from cwduo.hierarchical.present import sections
from cwduo.inference.amplitude_likelihood import amplitude_likelihood
from cwduo.inference.likelihood import Likelihood
from cwduo.model.polarisation import polarisation
from cwduo.pulsars.ephemeris import parse_ephemeris

PRECISION = np.array([[1.2, 0.1], [0.1, 0.7]])


def likelihood(size, rng, harmonic=2):
    """Simulate the likelihood of a randomly oriented pulsar whose amplitude is `size`."""
    z = (
        size
        * polarisation(np.array(rng.uniform(-1, 1)), np.array(rng.uniform(0, np.pi)))[harmonic - 1]
    )
    fa_fb, precision = np.zeros((1, 2, 2), complex), np.zeros((1, 2, 2, 2))
    fa_fb[0, harmonic - 1] = PRECISION @ z + np.linalg.cholesky(PRECISION) @ rng.standard_normal(
        4
    ).view(complex)
    precision[0, harmonic - 1] = PRECISION
    return Likelihood(fa_fb, precision, np.full(2, np.inf))


def stars(sizes, rng):
    """Simulate pulsars whose true distances scatter by 20 % about the nominal ones."""
    amplitudes = sizes / np.maximum(rng.normal(1, 0.2, len(sizes)), 0.2)
    return [
        PulsarLikelihood(
            "", amplitude_likelihood(likelihood(x, rng), 2, cwduo.Priors()), 1.0, 1.0, 0.2
        )
        for x in amplitudes
    ]


@pytest.mark.parametrize(("harmonic", "size"), [(2, 0), (2, 5), (1, 8)])
@pytest.mark.parametrize("distribution", ["exponential", "half_gaussian"])
def test_a_pulsars_likelihood_equals_a_plain_average(harmonic, size, distribution, rng):
    data, count, scale = likelihood(size, rng, harmonic), 1_000_000, 3.0
    sizes = (
        rng.exponential(scale, count)
        if distribution == "exponential"
        else abs(rng.normal(0, scale, count))
    )
    amplitude = (
        2 * sizes / rng.normal(1, 0.2, count).clip(0.2) * np.exp(2j * np.pi * rng.random(count))
    )
    z = (
        amplitude[:, None]
        * polarisation(rng.uniform(-1, 1, count), rng.uniform(0, np.pi, count))[:, harmonic - 1]
    )
    ratios = np.exp(
        (z.conj() @ data.fa_fb[0, harmonic - 1]).real - cwduo.snr_squared(z, PRECISION) / 2
    )
    star = PulsarLikelihood("", amplitude_likelihood(data, harmonic, cwduo.Priors()), 2.0, 1.0, 0.2)
    computed = star.ln_likelihood(distribution, np.array([1e-3, scale, 100]))
    assert computed[0] == pytest.approx(0, abs=1e-3)
    assert computed[1] == pytest.approx(
        np.log(ratios.mean()), abs=0.03 + 3 * ratios.std() / ratios.mean() / count**0.5
    )


@pytest.mark.parametrize("distribution", ["exponential", "half_gaussian"])
def test_intervals_cover_on_simulated_populations(distribution, rng):
    quantiles = []
    for scale in rng.uniform(0, 5, 60):
        sizes = (
            rng.exponential(scale, 8)
            if distribution == "exponential"
            else abs(rng.normal(0, scale, 8))
        )
        result = combine(stars(sizes, rng), 5.0)
        assert not result.outliers
        scales, below = result.scales, result.cumulative
        quantiles.append(np.interp(scale, scales, below[distribution]))
    assert stats.kstest(quantiles, "uniform").pvalue > 1e-3


def test_the_ensemble_is_detected_where_no_pulsar_is(rng):
    members = stars(np.full(300, 1.2), rng)
    assert stats.chi2.sf(max(star.likelihood.two_f for star in members), 4) * 300 > 1e-3
    result = combine(members, None).ensemble.half_gaussian
    assert result.ln_odds > 5
    assert result.interval_95[0] < 1.2 < result.interval_95[1]
    assert combine(stars(np.zeros(300), rng), None).ensemble.half_gaussian.ln_odds < 0


@pytest.fixture(scope="module")
def searched():
    return cwduo.search(PULSAR, noise(1, harmonics=(1, 2), spacing=600))


def variant(result, name, **changes):
    """Copy a result for another pulsar, whose sky position follows from its name."""
    record = result.findings
    place = np.random.default_rng([*name.encode()]).uniform(-1.5, 1.5, 2)
    pulsar = replace(record.pulsar, name=name, ra=place[0] + 2, dec=place[1])
    return cwduo.SearchResult(replace(record, pulsar=pulsar, **changes))


def test_one_loud_star_among_many_quiet_ones_fits_no_distribution(searched):
    streams = cwduo.simulate(PULSAR, parameters={"h0": 2e-24, **ANGLES}, spacing=600)
    far = replace(searched.findings.settings, distance_kpc=30.0)
    loud = variant(cwduo.search(PULSAR, streams), "loud", settings=far)
    quiet = [variant(searched, f"J{k}") for k in range(30)]
    (caveat,) = [c for c in cwduo.population([loud, *quiet]).caveats if c.kind == "misfit"]
    assert "as loud would" in caveat.message
    assert "misfit" not in {c.kind for c in cwduo.population(quiet).caveats}


def test_loud_stars_give_their_ellipticity():
    source = {"h0": 1e-24, "theta": np.pi / 4, **ANGLES}
    result = cwduo.search(PULSAR, cwduo.simulate(PULSAR, "biaxial", source, spacing=600, asd=1e-24))
    result = cwduo.population([variant(result, f"J{k}") for k in range(60)], distance_error=0)
    # h0 = 4.23e-26 at 1e-6, 100 Hz and 1 kpc; each harmonic has half of this star's h0.
    ellipticity = 1e-6 * 0.5e-24 / 4.2276e-26 * (100 / 31.1896) ** 2 * 0.3
    for ensemble in (result, result.harmonic_1):
        assert ensemble.exponential.median == pytest.approx(ellipticity * 60 / 58.67, rel=0.03)
        assert ensemble.exponential.ln_odds > 1e4


def test_it_says_what_it_left_out_and_which_pulsars_contribute(searched, tmp_path, capsys):
    record, first = searched.findings, noise(2, spacing=600)
    results = {
        "near": variant(searched, "near", settings=replace(record.settings, distance_kpc=0.03)),
        "far": variant(searched, "far"),
        "far again": variant(searched, "far"),
        "PULSAR03": variant(searched, "PULSAR03"),
        "open": variant(searched, "open", phase=replace(record.phase, status="open")),
        "nowhere": variant(
            searched, "nowhere", settings=replace(record.settings, distance_kpc=None)
        ),
        "lined": cwduo.search(PULSAR, [with_line(first[0], 900), first[1]]),
    }
    for name, result in results.items():
        result.save(tmp_path / f"{name}.json")
    (tmp_path / "notes.json").write_text("{}")
    assert main(["population", str(tmp_path), "--json", "--out", str(tmp_path / "out")]) == 0
    result = json.loads(capsys.readouterr().out)
    reasons = {entry["name"]: entry["reason"] for entry in result["left_out"]}
    expected = {
        "far": "twice",
        "PULSAR03": "injection",
        "open": "not phase-connected",
        "nowhere": "no distance",
        PULSAR.name: "disturbed",
    }
    assert reasons.keys() == expected.keys()
    assert all(words in reasons[name] for name, words in expected.items())
    assert [entry["name"] for entry in result["pulsars"]] == ["near", "far"]
    assert (
        cwduo.load_result(tmp_path / "out").exponential.upper_limit
        == result["exponential"]["upper_limit"]
    )
    assert cwduo.population(tmp_path).summary() == cwduo.load_result(tmp_path / "out").summary()
    with pytest.raises(cwduo.InputError, match=r"no pulsar can enter.*no distance"):
        cwduo.population(results["nowhere"])


def test_a_stated_error_of_the_distance_is_used():
    pulsar = parse_ephemeris(STEADY.replace("DIST   0.3", "PX 4 0 0.2"), "near.par")
    (member,) = cwduo.population(cwduo.search(pulsar, noise(1, spacing=600))).pulsars
    assert (member.distance_kpc, member.distance_error_kpc) == pytest.approx((0.25, 0.0125))


def test_it_reads_what_146ca9a_saved(write):
    saved = Path(__file__).parents[1] / "released/format_2/saved.json"
    # That pulsar's data lay far from its epoch; its twin here has no such caveat.
    stored = json.loads(saved.read_text()) | {"caveats": [], "warnings": []}
    result = cwduo.population([saved, write("twin.json", json.dumps(stored))])
    assert [entry.reason for entry in result.left_out] == [
        "it is given twice, and counts as J0412-3422B"
    ]
    with pytest.raises(cwduo.InputError, match="not phase-connected"):
        cwduo.population(saved)
    assert result.exponential.upper_limit > 0
    assert "unknown-phase" in {caveat.kind for caveat in result.caveats}


def test_calibration_errors_are_shared_and_do_not_average_out(rng):
    streams = cwduo.simulate(PULSAR, parameters={"h0": 1e-24, **ANGLES}, spacing=600, asd=1e-24)
    streams = [stream for stream in streams if (stream.detector, stream.harmonic) == ("H1", 2)]
    plain = cwduo.search(PULSAR, streams)
    uncertain = cwduo.search(PULSAR, streams, calibration_error=["H1:0.15:3"])
    without, included = (
        cwduo.population([variant(result, f"J{k}") for k in range(100)], distance_error=0)
        for result in (plain, uncertain)
    )
    # For n loud pulsars of one ellipticity, the apparent mean is inverse-gamma distributed. It is
    # the true mean times the gain, so a flat prior on the true mean weights a gain by its inverse.
    apparent = stats.invgamma(99)
    gains = rng.normal(1, 0.15, 400_000).clip(0.1)
    means = apparent.rvs(gains.size, rng) / gains * without.exponential.median / apparent.median()
    expected = np.quantile(means, [0.025, 0.975], weights=1 / gains, method="inverted_cdf")
    assert included.exponential.interval_95 == pytest.approx(expected, rel=0.02)
    assert included.exponential.interval_95[1] > 1.2 * without.exponential.interval_95[1]
    assert "included, shared by all pulsars: H1:0.15:3" in included.summary()
    assert "alibration" not in without.summary()
    # An abstract quotes no mean that rests on candidates alone.
    members = [replace(member, is_candidate=False) for member in included.pulsars]
    (section,) = sections(replace(included.findings, pulsars=members))
    assert "including calibration errors" in section.abstract
    titles = [result.plot().axes[0].get_title() for result in (without, included)]
    assert ["calibration errors included" in title for title in titles] == [False, True]
    mixed = cwduo.population([variant(plain, "A"), variant(uncertain, "B")])
    assert "shared by 1 of the pulsars" in mixed.summary()
    assert "one error that is shared by" in next(sections(mixed.findings)).text


def test_the_network_gain_scatters_as_the_amplitude_does_in_the_exact_model(rng):
    source = {"parameters": {"h0": 1e-22, **ANGLES}, "spacing": 600, "harmonics": [2]}
    streams = [
        stream
        for name, asd in (("L1", 1e-23), ("H1", 2e-23))
        for stream in cwduo.simulate(PULSAR, asd=asd, **source)
        if stream.detector == name
    ]
    result = cwduo.search(PULSAR, streams, calibration_error=["L1:0.02:2", "H1:0.1:2"])
    errors = PulsarLikelihood.of(collect(result).conclusions[0], 2, 0).calibration
    data = result.likelihood.restored()
    exact = data.calibration.at(np.zeros((4000, 1)), rng.normal(size=(4000, 8)), data.dof)
    amplitudes = np.linalg.norm(exact.z[:, 1], axis=-1)
    gains = network_gains([errors, ()])
    assert gains[0].std() == pytest.approx(amplitudes.std() / amplitudes.mean(), rel=0.15)
    assert (gains[1] == 1).all()


@pytest.mark.parametrize("bounds", [{"scale_min": 1e-5, "scale_max": 1e-6}, {"scale_max": 1e-11}])
def test_an_empty_prior_is_refused_when_the_options_are_built(bounds):
    with pytest.raises(cwduo.InputError, match="lower scale_min or raise scale_max"):
        PopulationOptions(scale_prior="log-uniform", **bounds)


def test_the_summary_gives_the_prior_of_the_result_without_candidates(searched):
    streams = cwduo.simulate(PULSAR, parameters={"h0": 2e-24, **ANGLES}, spacing=600, harmonics=[2])
    result = cwduo.population([variant(cwduo.search(PULSAR, streams), "loud"), searched])
    others = result.without_candidates
    assert others.prior_max < result.prior_max / 2
    assert others.is_near_prior_bound
    line = f"Without candidates: 1 pulsar, with a prior up to {others.prior_max:.2e}"
    assert f"{line}; those limits depend on that bound\n" in result.summary()
