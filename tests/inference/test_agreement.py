"""The odds and the chances behind the vetoes, against SciPy and plain simulation."""

import numpy as np
import pytest
from scipy import stats

from cwduo.inference.agreement import agreement, gaussian_odds
from cwduo.inference.background import Level, Samples, sidereal_level
from cwduo.inference.detection import two_f
from cwduo.inference.five_patterns import FiveSums
from cwduo.inference.likelihood import Likelihood
from cwduo.model.snr import condition_number

WEIGHT = np.array([[1.2, 0.4], [0.4, 0.7]])


def parts_of_noise(count, rng):
    """Γ·ẑ and Γ of so many parts, with data at harmonic 2."""
    pulls, weights = np.zeros((count, 2, 2), complex), np.zeros((count, 2, 2, 2))
    weights[:, 1] = WEIGHT
    pulls[:, 1] = rng.standard_normal((count, 4)).view(complex) @ np.linalg.cholesky(WEIGHT).T
    return pulls, weights


@pytest.mark.parametrize("variance", [0.1, 30.0])
def test_gaussian_odds_are_a_ratio_of_normal_densities(variance):
    pull = np.array([2 - 1j, 0.5 + 3j])
    signal, noise = (
        stats.multivariate_normal(cov=WEIGHT + size * WEIGHT @ WEIGHT) for size in (variance, 0)
    )
    expected = sum(signal.logpdf(part) - noise.logpdf(part) for part in (pull.real, pull.imag))
    assert gaussian_odds(pull, WEIGHT, np.array(variance)) == pytest.approx(expected)


def test_the_scatter_of_parts_of_noise_has_uniform_chances(rng):
    chances = [agreement(*parts_of_noise(3, rng), np.full(2, np.inf)) for _ in range(1000)]
    assert stats.kstest(chances, "uniform").pvalue > 1e-3


def test_fitted_jumps_leave_p_values_uniform(rng):
    chances = []
    for _ in range(60):
        pulls, weights = parts_of_noise(3, rng)
        jumps = Likelihood(pulls, weights, np.full(2, np.inf)).best_jumps()
        turned = pulls * np.exp(-2j * jumps)[:, None, None]
        likelihood = Likelihood(turned, weights, np.full(2, np.inf))
        chances.append(np.exp(two_f(likelihood.projection).ln_p_value + likelihood.ln_trials(rng)))
    assert stats.kstest(chances, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("beyond", [0, 2])
def test_the_five_patterns_of_noise_have_uniform_chances(beyond, rng):
    weights = np.zeros((1, 2, 5, 5))
    weights[0, 1] = np.eye(5)
    chances = []
    for _ in range(500):
        pulls = np.zeros((1, 2, 5), complex)
        pulls[0, 1] = rng.standard_normal(10).view(complex)
        chances.append(np.exp(FiveSums(pulls, weights, []).ln_p_value(beyond)))
    assert stats.kstest(chances, "uniform").pvalue > 1e-3


def test_a_steady_offset_raises_the_sidereal_level_by_its_power_less_a_signals_share():
    times = np.arange(0, 10 * 86_164, 600.0)
    turn = 4 * np.pi * times / 86_164
    basis = np.array([np.cos(turn), np.sin(turn)])
    samples = Samples(times, basis, np.full(times.size, 2.0), np.full(times.size, 0.5 + 0j))
    for on_source in (0, 4000):
        level = sidereal_level(samples, np.zeros(2), Level(1.0, np.inf, 0), on_source)
        assert level.ratio == pytest.approx((times.size / 2 - 0.05 * on_source) / 6)


def test_the_condition_number_is_numpys():
    assert condition_number(WEIGHT) == pytest.approx(np.linalg.cond(WEIGHT))
