"""The test for tensor, vector and scalar polarisations."""

import lal
import numpy as np
import pytest
from scipy import special
from support import lal_peer
from support.pulsars import STEADY
from support.simulated import (
    ANGLES,
    DAY,
    PULSAR,
    START,
    caveat_kinds,
    noise,
    with_line,
    with_signal,
)

import cwduo
from cwduo.followup.input_caveats import FITTED_MARK
from cwduo.inference.five_patterns import POLARISATION_PATTERNS
from cwduo.inference.polarisation_odds import PolarisationLikelihood
from cwduo.model.polarisation import polarisation
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.sky.detectors import tensor_vector_scalar_patterns

WAVES = {
    "tensor": {"hplus": 1e-24, "hcross": 6e-25, "phi0tensor": 0.4, "psitensor": 1.2},
    "vector": {"hvectorx": 7e-25, "hvectory": 1e-24, "phi0vector": 4.5, "psivector": 2.4},
    "scalar": {"hscalarb": 2e-24, "hscalarl": 3e-25, "phi0scalar": 3.1, "psiscalar": 0.2},
}
TIMES = START + np.arange(0, DAY, 1800.0)
BASIS = (
    np.hstack(
        [tensor_vector_scalar_patterns(name, PULSAR.ra, PULSAR.dec, TIMES) for name in ("H1", "L1")]
    )
    / 2
)
PRECISION = BASIS @ BASIS.T


def observed(z, rng):
    return PolarisationLikelihood(
        2, BASIS @ (z @ BASIS + rng.standard_normal(2 * BASIS.shape[1]).view(complex)), PRECISION
    )


@pytest.mark.parametrize("detector", ["H1", "V1", "K1", "A1"])  # A1 is a resonant bar
def test_the_patterns_are_lals(detector):
    response = lal.cached_detector_by_prefix[detector].response
    for time, ours in zip(
        TIMES, tensor_vector_scalar_patterns(detector, 1.1, -0.6, TIMES).T, strict=True
    ):
        plus, cross, b, _, x, y = lal.ComputeDetAMResponseExtraModes(
            response, 1.1, -0.6, 0, lal.GreenwichMeanSiderealTime(time)
        )
        assert ours == pytest.approx([plus, cross, x, y, b], abs=1e-5)


@pytest.mark.parametrize("harmonic", [1, 2])
def test_simulated_waves_are_lalpulsars(harmonic, write):
    suffix = "_f" * (harmonic == 1)
    values = {f"{name}{suffix}": x for wave in WAVES.values() for name, x in wave.items()} | {
        "psi": 0.7
    }
    options = {
        "asd": 0,
        "detectors": "L1",
        "harmonics": [harmonic],
        "duration": DAY,
        "spacing": 1800,
    }
    (ours,) = cwduo.simulate(PULSAR, "free", values, **options)
    keys = {name.upper(): value for name, value in values.items()}
    # LALPulsar has such waves only at harmonic 2, but their patterns are the same at any.
    plain = {key.removesuffix("_F"): value for key, value in keys.items()}
    assert ours.data == pytest.approx(
        lal_peer.heterodyned_signal(STEADY, "L1", 2, ours.times, beyond_gr=True, **plain), abs=1e-27
    )
    par = write("keys.par", STEADY + "".join(f"{key} {value}\n" for key, value in keys.items()))
    assert cwduo.simulate(par, **options)[0].data == pytest.approx(ours.data)


@pytest.mark.parametrize("name", ["scalar", "vector", "tensor+scalar", "gr+vector"])
def test_the_odds_equal_a_monte_carlo_average_over_the_prior(name, rng, monkeypatch):
    monkeypatch.setattr("cwduo.inference.polarisation_odds._BOUND_SNR", 5.0)
    data, count = observed(np.array([0.5, 0.3j, 0.4, 0, 0.8]), rng), 400_000
    z, priors = np.zeros((count, 5), complex), cwduo.Priors(h0_max=2.0)
    for kind in set(name.split("+")) - {"gr"}:
        size = len(POLARISATION_PATTERNS[kind])
        sigma = rng.uniform(0, data.bound(kind) / (2 * size) ** 0.5, (count, 1))
        z[:, POLARISATION_PATTERNS[kind]] = sigma * rng.standard_normal((count, 2 * size)).view(
            complex
        )
    if "gr" in name:
        amplitude = rng.uniform(0, 2, count) * np.exp(2j * np.pi * rng.random(count))
        z[:, :2] = (
            amplitude[:, None]
            * polarisation(rng.uniform(-1, 1, count), rng.uniform(0, np.pi, count))[:, 1]
        )
    ratios = np.exp(
        (z.conj() @ data.fa_fb).real - np.einsum("ni,ij,nj->n", z.conj(), PRECISION, z).real / 2
    )
    ours = (
        data.ln_odds_with_gr(["vector"], priors) if "gr" in name else data.ln_odds(name.split("+"))
    )
    assert ours == pytest.approx(
        np.log(ratios.mean()), abs=0.03 + 3 * ratios.std() / ratios.mean() / count**0.5
    )


def test_the_limits_cover_signals_from_the_prior(rng, monkeypatch):
    monkeypatch.setattr("cwduo.inference.polarisation_odds._BOUND_SNR", 5.0)
    monkeypatch.setattr("cwduo.inference.polarisation_odds._HEADROOM", 0.0)
    hits, no_signal = [], observed(np.zeros(5), rng)
    for _ in range(120):
        z = rng.standard_normal(10).view(complex)
        for kind, patterns in POLARISATION_PATTERNS.items():
            z[patterns] *= rng.uniform(0, no_signal.bound(kind)) / (2 * len(patterns)) ** 0.5
        sizes = [np.linalg.norm(z[patterns]) for patterns in POLARISATION_PATTERNS.values()]
        hits.append(np.array([*observed(z, rng).upper_limits(0.8, rng).values()]) > sizes)
    assert np.mean(hits) == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 360))


def test_the_dipole_limit_equals_a_direct_integral(rng):
    data = observed(np.array([0, 0, 0, 0, 1.0]), rng)
    unit = PRECISION[4, 4] ** -0.5
    sizes, cosines = np.linspace(0, 100, 5000)[:, None], (np.arange(4000) + 0.5) / 4000
    snr = sizes * np.sqrt(1 - cosines**2)
    below = np.cumsum(
        (np.exp(-(snr**2) / 2) * special.i0(snr * abs(data.fa_fb[4]) * unit)).mean(axis=1)
    )
    assert data.dipole_limit(cwduo.Priors(), 0.95) == pytest.approx(
        unit * np.interp(0.95, below / below[-1], sizes[:, 0]), rel=0.03
    )


@pytest.mark.parametrize("name", ["tensor", "vector", "scalar", "tensor+scalar"])
@pytest.mark.parametrize("snr", [20, 200])
def test_each_polarisation_is_identified_and_not_vetoed(name, snr):
    values = {key: value for kind in name.split("+") for key, value in WAVES[kind].items()}
    streams = with_signal(noise(snr), snr, values, "free")
    result = cwduo.search(PULSAR, streams, polarisations=True)
    assert (result.polarisations.preferred, result.verdict) == (name, "candidate")
    assert (result.polarisations.ln_odds_beyond_gr > 0) == (name != "tensor")
    assert name in result.summary()
    if name != "tensor":
        plain = cwduo.search(PULSAR, streams)
        assert "disturbed" not in caveat_kinds(plain)
        assert "--polarisations" in plain.verdict_reasons[0]


def test_a_scalar_signal_at_a_fitted_phase_pays_the_trials_of_that_fit():
    """At SNR 20 the p-value is near 1e-80, which 1e99 trials make insignificant."""
    fitted = parse_ephemeris(f"{STEADY}{FITTED_MARK.format('narrowband')} 1e99\n", "best.par")
    streams = with_signal(noise(20), 20, WAVES["scalar"], "free")
    result = cwduo.search(fitted, streams, polarisations=True)
    assert (result.polarisations.preferred, result.verdict) == ("scalar", "none")


def test_a_dipole_at_harmonic_1_with_a_gr_signal_at_harmonic_2():
    source = {"h0": 5e-25, "h0_dipole": 1e-24, **ANGLES}
    streams, priors = (
        cwduo.simulate(PULSAR, parameters=source, spacing=300),
        cwduo.Priors(iota=(np.arccos(0.3), 0.02)),
    )
    result = cwduo.search(PULSAR, streams, priors=priors, polarisations=True).polarisations
    assert [result.harmonics[k].preferred for k in "12"] == ["scalar", "tensor"]
    assert result.preferred == "tensor+scalar"
    assert result.upper_limits["h0_dipole"] == pytest.approx(1e-24, rel=0.2)
    assert result.upper_limits["h_s"] < 2e-25


def test_noise_prefers_nothing_and_an_offset_in_one_detector_is_disturbed():
    first, second = noise(1)
    assert (
        cwduo.search(PULSAR, [first, second], polarisations=True).polarisations.preferred == "noise"
    )
    result = cwduo.search(PULSAR, [with_line(first, 500), second], polarisations=True)
    assert (result.verdict, caveat_kinds(result)) == ("disturbed", {"disturbed"})
    assert "detectors disagree under all" in result.summary()


@pytest.mark.parametrize(
    ("name", "pattern"), [("PULSAR08", "fine-*"), ("PULSAR03", "*PULSAR03_*.hdf5")]
)
def test_real_injections_are_tensor(examples, name, pattern):
    result = cwduo.search(
        examples / f"{name}.par", sorted(examples.glob(pattern)), polarisations=True
    )
    assert (result.polarisations.preferred, result.verdict) == ("tensor", "candidate")
    assert result.polarisations.ln_odds_beyond_gr < 0
