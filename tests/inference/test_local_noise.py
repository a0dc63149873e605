import numpy as np
import pytest
from scipy import stats

import cwduo
from cwduo.inference.local_noise import fit_stream
from cwduo.inference.projection import combine, one_harmonic


def times_with_gaps(rng, count):
    return 1.2e9 + np.cumsum(np.where(rng.random(count) < 0.02, rng.uniform(100, 3e4, count), 60))


def p_value(*fits):
    return float(
        cwduo.two_f(combine([one_harmonic(2, f.z, f.precision, f.dof) for f in fits])).p_value
    )


def assert_uniform(p_values, levels):
    for level in levels:
        assert stats.binomtest(int(np.sum(p_values < level)), len(p_values), level).pvalue > 1e-3, (
            level
        )


# Under 32 samples the noise is taken as stationary, so the short stream has no drift.
@pytest.mark.parametrize(("count", "drift", "draws"), [(600, 0.8, 20_000), (24, 0, 10_000)])
def test_p_values_are_uniform_down_to_1e_3(count, drift, draws, rng):
    times = times_with_gaps(rng, count)
    antenna, index = cwduo.antenna_patterns("H1", 1.1, -0.6, times), np.arange(count)
    sigma = np.exp(drift * np.sin(index / 50)) * np.where(index > 400, 5, 1)
    p_values = []
    for _ in range(draws):
        noise = rng.standard_normal(2 * count).view(complex) * sigma
        noise[rng.random(count) < 0.003] *= 100
        p_values.append(p_value(fit_stream(noise, antenna, np.ones(count))))
    assert_uniform(np.array(p_values), (0.5, 0.1, 0.01, 0.001))


def test_p_values_are_uniform_on_the_crabs_real_noise_off_source(shared, rng):
    pulsar = cwduo.read_ephemeris(shared / "heterodyned/J0534+2200.par")
    streams = [cwduo.read_stream(shared / f"heterodyned/O1_Crab_{d}.txt.gz") for d in ("H1", "L1")]
    antennas = [cwduo.antenna_patterns(s.detector, pulsar.ra, pulsar.dec, s.times) for s in streams]
    p_values = []
    for shift in rng.uniform(1e-4, 8e-3, 300) * rng.choice([-1, 1], 300):
        shifted = (s.data * np.exp(2j * np.pi * shift * (s.times - 1.13e9)) for s in streams)
        p_values.append(
            p_value(
                *(fit_stream(x, a, np.ones(x.size)) for x, a in zip(shifted, antennas, strict=True))
            )
        )
    assert_uniform(np.array(p_values), (0.5, 0.1, 0.01))
    assert stats.kstest(p_values, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("amplitude", [0.3, 1e4])
def test_errors_are_calibrated_and_nearly_optimal_under_drift(amplitude, rng):
    count, draws, z = 4000, 400, amplitude * np.array([1 + 0.5j, -0.7j])
    antenna = cwduo.antenna_patterns("L1", 1.1, -0.6, times_with_gaps(rng, count))
    sigma = np.exp(np.sin(np.arange(count) / 300))
    ideal, scatter, efficiency = (antenna / sigma**2) @ antenna.T / 4, [], []
    for _ in range(draws):
        data = z @ antenna / 2 + rng.standard_normal(2 * count).view(complex) * sigma
        fit = fit_stream(data, antenna, np.ones(count))
        scatter.append(cwduo.snr_squared(fit.z - z, fit.precision))
        efficiency.append(np.trace(fit.precision) / np.trace(ideal))
    assert np.mean(scatter) == pytest.approx(4, abs=4 * np.sqrt(8 / draws))
    assert 0.97 < np.mean(efficiency) < 1.005


def test_outliers_are_found_however_large(rng):
    antenna = cwduo.antenna_patterns("H1", 1.1, -0.6, times_with_gaps(rng, 3000))
    data, corrupted = rng.standard_normal(6000).view(complex), [5, 900, 901, 902, 2999]
    clean = fit_stream(data, antenna, np.ones(3000))
    data[corrupted] = [1e12, 30, 1e4j, 500, -20]
    fit = fit_stream(data, antenna, np.ones(3000))
    assert np.flatnonzero(fit.outliers).tolist() == corrupted
    assert cwduo.snr_squared(fit.z - clean.z, clean.precision) < 0.1


@pytest.mark.parametrize("period", [60, 3000, np.inf])
def test_a_long_stream_gets_nearly_the_weights_that_all_its_samples_choose(
    period, rng, monkeypatch
):
    count = 2**17 + 5
    antenna = cwduo.antenna_patterns("L1", 1.1, -0.6, 1.2e9 + 16.0 * np.arange(count))
    sigma = np.exp(np.sin(np.arange(count) / period))
    data = rng.standard_normal(2 * count).view(complex) * sigma
    quick = fit_stream(data, antenna, np.ones(count), iterations=1)
    monkeypatch.setattr("cwduo.inference.local_noise._LONG_STREAM", count)
    full = fit_stream(data, antenna, np.ones(count), iterations=1)
    assert np.trace(quick.precision) == pytest.approx(np.trace(full.precision), rel=0.01)
    assert period == np.inf or full.window / 2 <= quick.window <= 2 * full.window
