"""The statistics of an injection campaign: the coverage of a limit, and the detection efficiency.

Each search injects and recovers its own signals, and reports their outcomes as `Injections`. A
limit fails if a one-sided binomial test rejects the coverage that it claims, or if the noise that
the injections met is higher than the search assumed.

Such a campaign is called an "audit". Coverage is the fraction of injections for which the limit is
valid, and harmonic 1 is the signal at the spin frequency.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import BoolArray, ComplexArray, FloatArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.consistency import sidak_p_value
from cwduo.inference.priors import Priors, prior_orientations
from cwduo.levels import DEFAULT_LEVEL
from cwduo.model.polarisation import polarisation
from cwduo.results.records import AUDIT_P, Audit

#: The amplitudes at which every injection is made, as multiples of the upper limit.
AMPLITUDE_GRID = 2.0 ** (np.arange(-2, 6) / 2)
#: The index of the upper limit itself in that grid.
LIMIT_INDEX = 2
#: A campaign reports the amplitude that has this detection efficiency, at any level of the limit.
TARGET_EFFICIENCY = 0.95
# The smallest fractional error of the noise level that the injections measure. It does not fall
# with their number, because gaps in the data correlate their noise realisations.
_MIN_NOISE_LEVEL_ERROR = 0.12


@dataclass(frozen=True)
class Injections:
    """The outcomes of the injections that test one upper limit.

    Attributes
    ----------
    amplitude, limit
        The name of the quantity, such as "h0", and the upper limit on it.
    detected
        Whether each injection became a candidate, with shape (AMPLITUDE_GRID, injections).
    covered
        For a Bayesian limit, whether each injection became a candidate or lay below the resulting
        limit, with the same shape. For a frequentist limit, whether each injection at the limit's
        amplitude passed the vetoes and exceeded the loudest template of the real data, with shape
        (1, injections).
    two_f_in_noise
        The 2F of each injection's noise alone, if it should follow χ² with 4 degrees of freedom.
    stands_in
        Whether `limit` is the limit for a flat amplitude prior. It is tested if the search used
        another prior, whose limit claims no frequentist coverage.
    """

    amplitude: str
    limit: float
    detected: BoolArray
    covered: BoolArray
    two_f_in_noise: FloatArray | None = None
    stands_in: bool = False


def audited_amplitudes(harmonics: Iterable[float]) -> dict[float, str]:
    """Map each harmonic to the amplitude that is tested there, with h0 before C21."""
    ordered = sorted(set(harmonics), key=polarisation_index, reverse=True)
    return {harmonic: ("c21", "h0")[polarisation_index(harmonic)] for harmonic in ordered}


def draw_unit_amplitudes(
    harmonic: float, priors: Priors, count: int, rng: np.random.Generator
) -> ComplexArray:
    """Draw the complex amplitudes z (count, 2) of the two antenna patterns, for unit signals.

    Each has C21 = 1 at harmonic 1, or h0 = 1 at any other. The phase is uniform, and the
    orientation is drawn from the priors.
    """
    cos_iota, psi = prior_orientations(priors, rng.random((2, count)))
    if priors.mirror_iota:
        cos_iota = cos_iota * rng.choice([-1, 1], count)
    phase_factors = np.exp(2j * np.pi * rng.random((count, 1)))
    return polarisation(cos_iota, psi)[:, polarisation_index(harmonic)] * phase_factors


def _amplitude_at_efficiency(efficiencies: FloatArray, target: float) -> float | None:
    """Interpolate the multiple of the limit above which the efficiency stays at least `target`.

    Return None if even the largest amplitude of the grid falls short, and the smallest multiple if
    none does.
    """
    below = np.flatnonzero(efficiencies < target)
    if not below.size:
        return float(AMPLITUDE_GRID[0])
    if below[-1] == efficiencies.size - 1:
        return None
    bracket = slice(below[-1], below[-1] + 2)
    return float(np.exp(np.interp(target, efficiencies[bracket], np.log(AMPLITUDE_GRID[bracket]))))


def summarise_injections(injections: Injections, claimed: float = DEFAULT_LEVEL) -> Audit:
    """Test whether a limit has the `claimed` coverage, and measure the detection efficiency.

    The coverage is the lowest over the amplitude grid, with its Clopper-Pearson interval. Its
    p-value allows for the number of grid points.
    """
    from scipy import special  # Every search imports this module, and few of them need SciPy.

    n_amplitudes, count = injections.covered.shape
    worst = int(injections.covered.sum(axis=1).argmin())
    n_covered = int(injections.covered[worst].sum())
    low = special.betaincinv(n_covered, count - n_covered + 1, 0.025) if n_covered else 0.0
    high = special.betaincinv(n_covered + 1, count - n_covered, 0.975) if n_covered < count else 1.0
    p_value = sidak_p_value(float(special.bdtr(n_covered, count, claimed)), n_amplitudes)
    # Underestimated noise produces candidates by itself, which would be counted as coverage.
    noise_level = None
    if injections.two_f_in_noise is not None:
        noise_level = float(np.median(injections.two_f_in_noise) / special.chdtri(4, 0.5))
        # The median of n values of χ² with 4 degrees of freedom has a relative error of about 1/√n.
        error = max(_MIN_NOISE_LEVEL_ERROR, count**-0.5)
        p_value = min(p_value, float(special.ndtr(-np.log(noise_level + 1e-300) / error)))
    efficiencies = injections.detected.mean(axis=1)
    multiple = _amplitude_at_efficiency(efficiencies, TARGET_EFFICIENCY)
    return Audit(
        amplitude=injections.amplitude,
        limit=injections.limit,
        injections=count,
        coverage=n_covered / count,
        coverage_at=injections.limit * float(AMPLITUDE_GRID[worst] if n_amplitudes > 1 else 1),
        interval_95=[float(low), float(high)],
        noise_level=noise_level,
        p_value=p_value,
        holds=p_value >= AUDIT_P,
        amplitude_95=multiple and multiple * injections.limit,
        amplitudes=(injections.limit * AMPLITUDE_GRID).tolist(),
        found=efficiencies.tolist(),
        level=claimed,
        stands_in=injections.stands_in,
    )
