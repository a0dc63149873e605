"""The likelihood for users' samplers, with fixed and free timing parameters, and in bilby."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import user_models
from support.lal_peer import heterodyned_signal
from support.pulsars import STEADY
from support.simulated import PULSAR, noise

import cwduo
from cwduo import InputError
from cwduo.model import Triaxial
from cwduo.pulsars.editing import with_changes
from cwduo.pulsars.ephemeris import parse_ephemeris

SOURCE = {"h0": 3e-24, "theta": 0.7, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
ANGLES = {"cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
BINARY = STEADY + "BINARY BT\nPB 0.7\nA1 1.9\nT0 60447.2\nECC 0.1\nOM 40\n"


class FirstHarmonic(cwduo.Model):
    parameters = ("c21", "cos_iota", "psi", "phi0")

    def harmonic_amplitudes(self, parameters):
        c21, _, _, phi0 = np.moveaxis(parameters, -1, 0)
        return np.stack([-1j * c21 * np.exp(1j * phi0), 0 * c21], axis=-1)


@pytest.mark.parametrize("model", [*cwduo.MODELS.values(), FirstHarmonic()], ids=lambda m: m.name)
def test_the_likelihood_is_that_of_the_search_for_any_form_of_values(model, rng):
    streams = cwduo.simulate(PULSAR, "biaxial", SOURCE, spacing=3600)
    likelihood, data = cwduo.likelihood(PULSAR, streams, model), cwduo.project(PULSAR, streams)
    scales = [1e-24 if name in model.strain_parameters else 1 for name in model.parameters]
    points = rng.random((3, 2, len(scales))) * scales
    expected = (data.two_f().sum() - data.least_squares(model.amplitudes(points))) / 2
    assert likelihood.parameters == model.parameters
    assert likelihood.log_likelihood_ratio(points) == pytest.approx(expected)
    table = pd.DataFrame(points[0], columns=model.parameters).assign(log_prior=0.0)
    assert likelihood.log_likelihood_ratio(table) == pytest.approx(expected[0])
    one = table.iloc[0].to_dict()
    assert likelihood.log_likelihood_ratio(one) == pytest.approx(expected[0, 0])
    assert likelihood.log_likelihood_ratio(one | {"cos_iota": 1.1}) == -np.inf


class Doubled(Triaxial):
    def harmonic_amplitudes(self, parameters):
        return 2 * super().harmonic_amplitudes(parameters)


class Swapped(Triaxial):
    def amplitudes(self, parameters):
        return super().amplitudes(parameters)[..., ::-1]


USER_MODELS = [FirstHarmonic, Doubled, Swapped, user_models.InPhase, user_models.PlusAndCross]
ALL_MODELS = [*cwduo.MODELS.values(), *(cls() for cls in USER_MODELS)]


@pytest.mark.parametrize("timing", [(), ("F0", "F1", "A1")], ids=["fixed", "free"])
@pytest.mark.parametrize(
    "model",
    ALL_MODELS,
    ids=lambda m: type(m).__name__,
)
def test_one_point_at_a_time_equals_the_vectorised_call(model, timing, rng, monkeypatch):
    pulsar = parse_ephemeris(BINARY, "p.par")
    streams = cwduo.simulate(pulsar, "biaxial", SOURCE, spacing=3600, duration=3e5)
    # A sampler with a pool of processes pickles the likelihood.
    likelihood = pickle.loads(pickle.dumps(cwduo.likelihood(pulsar, streams, model, timing=timing)))
    scales = [1e-24 if name in model.strain_parameters else 1.2 for name in model.parameters]
    scales += [1e-6, 1e-16, 1e-3][: len(timing)]
    points = rng.uniform(-1, 1, (8, len(scales))) * scales
    points[:, len(model.parameters) :] += list(likelihood.timing.values())
    rows = [dict(zip(likelihood.parameters, point, strict=True), fixed=1) for point in points]
    expected = likelihood.log_likelihood_ratio(pd.DataFrame(rows))
    for name, (low, _) in model.bounds.items():
        assert np.all(expected[model.column(points, name) < low] == -np.inf)
    monkeypatch.delattr(type(likelihood), "_at_points")
    for form in rows, points:
        values = [likelihood.log_likelihood_ratio(point) for point in form]
        assert values == pytest.approx(expected, rel=1e-9)


def test_the_range_of_frequencies_is_narrower_on_the_slope_of_the_filter():
    streams = [
        replace(s, made_with=replace(s.made_with, filter="average")) for s in noise(1, spacing=1800)
    ]
    rephased = with_changes(PULSAR, {"F0": 0.4 / 3600}, None)

    def at_offset(pulsar, cycles):
        likelihood = cwduo.likelihood(pulsar, streams, timing="F0")
        values = {"h0": 1e-25, **ANGLES, "F0": likelihood.timing["F0"] + cycles / 3600}
        return likelihood.log_likelihood_ratio(values)

    assert np.isfinite([at_offset(PULSAR, 0.079), at_offset(rephased, 0.006)]).all()
    with pytest.raises(InputError, match="narrow their priors"):
        at_offset(rephased, 0.01)  # sinc(0.41)/sinc(0.4) = 0.985


@pytest.mark.parametrize("units", ["TDB", "TCB"])
@pytest.mark.parametrize(
    "changes", [{"F0": 3e-6, "F1": -2e-13}, {"A1": 0.02, "T0": 4e-4, "PB": 1e-4}, {"DECJ": 40.0}],
    ids=["spin", "orbit", "position"],
)  # fmt: skip
def test_free_timing_parameters_restore_a_signal_of_another_ephemeris(changes, units):
    pulsar = parse_ephemeris(BINARY.replace("TDB", units), "p.par")
    truth = with_changes(pulsar, changes, None)
    values = {"h0": 3e-25, **ANGLES}
    streams = cwduo.simulate(truth, parameters=values, harmonics=[2], spacing=200, asd=3e-24)
    # `likelihood` first rephases these streams to the wrong ephemeris.
    likelihood = cwduo.likelihood(pulsar, streams, timing=list(changes))
    offsets = {k: np.radians(x / 3600) if k == "DECJ" else x for k, x in changes.items()}
    values |= {"phi0": np.linspace(0, np.pi, 300)}
    at_truth, at_ephemeris = (
        likelihood.log_likelihood_ratio(
            values | {k: x + fraction * offsets[k] for k, x in likelihood.timing.items()}
        ).max()
        for fraction in (1, 0)
    )
    expected = cwduo.likelihood(truth, streams).log_likelihood_ratio(values).max()
    # Until it is fitted, the signal adds about 10 % to the estimated noise variance.
    assert 0.8 * expected < at_truth < 1.05 * expected and at_ephemeris < 0.7 * at_truth


def test_at_the_ephemeris_the_initial_phase_is_that_of_lalpulsar():
    streams = [
        replace(
            s,
            data=s.data
            + heterodyned_signal(
                STEADY, s.detector, 2, s.times, H0=1e-24, COSIOTA=0.3, PSI=0.4, PHI0=1.0
            ),
        )
        for s in noise(1, spacing=1800)
    ]
    likelihood = cwduo.likelihood(PULSAR, streams, timing="F0, F1")
    phases = np.linspace(0, np.pi, 315)
    values = {"h0": 1e-24, **ANGLES, **likelihood.timing, "phi0": phases}
    assert phases[likelihood.log_likelihood_ratio(values).argmax()] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("options", "values", "cause"),
    [
        ({}, {"h0": 1e-25}, "cos_iota is missing"),
        ({}, [1e-25, 0.3], "along the last axis"),
        ({}, {"h0": np.nan, **ANGLES}, "not all finite"),
        ({}, {"h0": 0, "F0": 31.2, **ANGLES}, "F0 is not free"),
        ({}, {"h0": 0, "ra": 2.2, **ANGLES}, "ra is not free"),
        ({}, {"h0": 0, "PMRA": 1.0, **ANGLES}, "PMRA is not free"),
        ({}, pd.Series({"h0": 0, "f0": 31.2, **ANGLES}), "f0 is not free"),
        ({"timing": "F0"}, {"h0": 0, "F0": 31.2, **ANGLES}, "narrow their priors"),
        ({"timing": "PEPOCH"}, None, "PEPOCH cannot be free"),
        ({"timing": "A1"}, None, "A1 cannot be free"),
        ({"timing": ["F0", "f0"]}, None, "listed twice"),
        ({"model": FirstHarmonic}, None, "does not describe data at harmonic 2"),
    ],
)
def test_what_cannot_be_evaluated_is_refused(options, values, cause):
    with pytest.raises(InputError, match=cause):
        cwduo.likelihood(PULSAR, noise(1, spacing=1800), **options).log_likelihood_ratio(values)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda data: cwduo.fit(Doubled, data), "derive it from cwduo.Model"),
        (lambda data: cwduo.fisher(Swapped, SOURCE, data.weight), "derive it from cwduo.Model"),
        (lambda data: cwduo.fit("triaxial", [data]), "give a Projection"),
        (lambda data: cwduo.fisher("triaxial", SOURCE, data), "weight must be an array"),
        (lambda data: cwduo.fisher("triaxial", ANGLES, data.weight), "h0 is missing"),
        (lambda data: cwduo.fisher("triaxial", [1, 0, 0], data.weight), "along the last axis"),
        (lambda data: cwduo.fisher("triaxial", [1, 2, 0, 0], data.weight), "cos_iota is out of"),
        (lambda _: cwduo.search(PULSAR, cwduo.Strain("H1", 1.4e9, 16, np.ones(99))), "heterodyne`"),
        (lambda _: cwduo.simulate(PULSAR, parameters=[1, 0, 0, 0]), "must be a dict"),
        (lambda _: cwduo.simulate(PULSAR, "none", duration="4d"), "must be a number"),
        (lambda _: cwduo.simulate(PULSAR, "none", seed=1.5), "a whole number"),
    ],
)
def test_a_wrong_argument_to_the_library_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call(cwduo.Projection(np.ones((2, 2)), [np.eye(2), np.eye(2)], np.inf))


@pytest.mark.parametrize("scale", [5e-26, 1e-15])
def test_a_prior_object_of_bilby_gives_the_limit_of_the_same_scipy_distribution(scale):
    import bilby
    from scipy import stats

    streams = noise(1, spacing=3600)
    theirs = {"h0": bilby.prior.HalfNormal(scale), "iota": bilby.prior.Uniform(1, 2)}
    ours = {"h0": stats.halfnorm(scale=scale), "iota": stats.uniform(1, 1)}
    limits = [cwduo.search(PULSAR, streams, priors=p).upper_limits["h0"] for p in (theirs, ours)]
    assert limits[0] == pytest.approx(limits[1], rel=0.01)  # twice the integration error


def test_a_prior_far_above_the_data_gives_a_caveat():
    from scipy import stats

    priors = {"h0": stats.uniform(1e-20, 1e-20)}
    result = cwduo.search(PULSAR, noise(1, 4, harmonics=(1, 2), spacing=1800), priors=priors)
    assert result.upper_limits["h0"] == pytest.approx(1e-20, rel=1e-3)
    assert "numerical-error" in {caveat.kind for caveat in result.caveats}


def run_bilby(likelihood, h0_max, folder, **other_priors):
    """Sample with the adapter of the manual."""
    import bilby

    bilby.core.utils.random.seed(0)

    class Adapter(bilby.Likelihood):
        def log_likelihood(self, parameters):
            return likelihood.log_likelihood_ratio(parameters)

    ranges = {"h0": (0, h0_max), "cos_iota": (-1, 1), "psi": (0, np.pi / 2), "phi0": (0, np.pi)}
    priors = {name: bilby.prior.Uniform(*ends) for name, ends in (ranges | other_priors).items()}
    return bilby.run_sampler(
        Adapter(), priors, nlive=200, sample="unif", bound="multi", bootstrap=0, outdir=str(folder),
        save=False, check_point=False, print_progress=False,
    )  # fmt: skip


def test_bilby_reproduces_our_posterior_of_pulsar08(examples, tmp_path):
    par, data = examples / "PULSAR08.par", sorted(examples.glob("fine-*PULSAR08*"))
    ours = cwduo.search(par, data, priors={"h0_max": 3e-24}).models["triaxial"]
    theirs = run_bilby(cwduo.likelihood(par, data), 3e-24, tmp_path)
    print(ours.ln_odds, theirs.log_evidence, theirs.log_evidence_err, len(theirs.posterior))
    assert theirs.log_evidence == pytest.approx(ours.ln_odds, abs=3 * theirs.log_evidence_err)
    error = len(theirs.posterior) ** -0.5
    for name, marginal in ours.posterior.items():
        samples = theirs.posterior[name]
        print(name, (samples.mean() - marginal.mean) / marginal.std, samples.std() / marginal.std)
        assert samples.mean() == pytest.approx(marginal.mean, abs=4 * error * marginal.std)
        assert samples.std() == pytest.approx(marginal.std, rel=4 * error, abs=0)


def test_bilby_recovers_the_frequency_of_pulsar08_from_an_offset_ephemeris(examples, tmp_path):
    truth = cwduo.read_ephemeris(examples / "PULSAR08.par")
    wrong = with_changes(truth, {"F0": 1.5e-5}, None)
    data = sorted(examples.glob("fine-*PULSAR08*"))
    likelihood = cwduo.likelihood(wrong, data, timing="F0", made_with=truth)
    f0 = likelihood.timing["F0"]
    samples = run_bilby(likelihood, 3e-24, tmp_path, F0=(f0 - 2e-5, f0 + 2e-5)).posterior
    print(samples.F0.mean() - truth.f0, samples.F0.std(), samples.h0.mean(), samples.h0.std())
    assert samples.F0.std() < 5e-7
    assert samples.F0.mean() == pytest.approx(truth.f0, abs=3 * samples.F0.std())
    assert samples.h0.mean() == pytest.approx(1.1e-24, abs=3 * samples.h0.std())
