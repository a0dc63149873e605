"""The effective number of independent trials in a bank of overlapping templates.

Given that one template's 2F exceeds a threshold in noise, let S be the number of templates that
exceed it, that one included. For N templates with single-template probability p, the expected
number of separate peaks is N·p·⟨1/S⟩ (A. B. Owen, Maximov and Chertkov 2019). The bank therefore
amounts to N·⟨1/S⟩ independent trials.

⟨1/S⟩ is estimated by Monte Carlo. Gaussian noise is drawn conditionally on one template exceeding
the threshold, and 2F is evaluated at the neighbouring templates that overlap with it.

Each `band` in the code holds the whitened data of one harmonic of the spin frequency. A bank's axes
are either offsets of f0, f1 and f2, or the principal directions of an ephemeris's timing errors.
The *phase basis* gives the cycles of rotation that a unit offset along each axis adds to a sample.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from cwduo import spans
from cwduo.arrays import FloatArray, IntArray
from cwduo.pulsars.phase_uncertainty import probe_times
from cwduo.scan.template_bank import HarmonicData, PhaseBins, TemplateBank

# Grid steps in f0, f1 and f2 within which neighbours are sought. Gaps make distant ones overlap.
_MAX_STEPS = (400, 60, 4)
# Cycles by which a neighbour's phase may change across one time bin.
_MAX_CYCLES_PER_BIN = 0.15
# Templates that recover less than this fraction of each other's 2F are treated as independent.
_MIN_OVERLAP = 0.02
# The most neighbours that are simulated. Those with the largest overlap are kept.
_MAX_NEIGHBOURS = 2500
# Neighbours and data samples that are used for a bank over timing uncertainties. They keep the cost
# to a few hundredths of a second.
_MAX_TIMING_NEIGHBOURS = 150
_N_SUBSAMPLES = 160
# Noise realisations. They give the number of trials to 3 %.
_N_REALISATIONS = 400
# Threshold on 2F above which ⟨1/S⟩ no longer grows, so that this value is used in its place.
_MAX_THRESHOLD = 500.0


def overlapping_templates(band: HarmonicData, grid: TemplateBank) -> tuple[IntArray, FloatArray]:
    """Find the displacements (m, 3), in steps of f0, f1 and f2, that keep some of a signal's 2F.

    Return them with the fractions of 2F kept, in decreasing order. The first displacement is zero.
    """
    bins, length = band.time_bins
    max_tau = float(np.abs(band.taus).max())
    hz_per_step = band.harmonic * grid.steps * [1, max_tau, max_tau**2 / 2]
    resolved = np.maximum(_MAX_CYCLES_PER_BIN / (hz_per_step * length), 2).astype(int)
    max_shifts = np.minimum(np.minimum(resolved, _MAX_STEPS), 2 * np.array(grid.max_indices))
    shifts = [np.arange(-max_shift, max_shift + 1) for max_shift in max_shifts]
    f0_phasors, f1_phasors, f2_phasors = (
        np.exp(-2j * np.pi * band.harmonic * np.outer(shift * step, cycles))
        for shift, step, cycles in zip(shifts, grid.steps, bins.phase_basis, strict=True)
    )
    weights = bins.sums(band.whitened_basis**2).sum(axis=0)
    f0_phasors *= weights / weights.sum()
    overlap = np.stack(
        [np.abs(f0_phasors * phasor @ f1_phasors.T) ** 2 for phasor in f2_phasors], axis=-1
    )
    overlap[tuple(max_shifts)] = 1 + 1e-9
    order = np.argsort(-overlap, axis=None)[:_MAX_NEIGHBOURS]
    order = order[overlap.ravel()[order] > _MIN_OVERLAP]
    return np.transpose(np.unravel_index(order, overlap.shape)) - max_shifts, overlap.ravel()[order]


def _subsample(band: HarmonicData) -> tuple[HarmonicData, PhaseBins]:
    """Pick samples in proportion to their weight, each as one bin. This suits any phase basis."""
    cumulative = np.cumsum((band.whitened_basis**2).sum(axis=0))
    chosen = np.searchsorted(
        cumulative, probe_times(spans.between(0, cumulative[-1]), _N_SUBSAMPLES)
    )
    basis = band.whitened_basis[:, chosen] / np.linalg.norm(band.whitened_basis[:, chosen], axis=0)
    subsample = HarmonicData.of(
        band.harmonic,
        band.taus[chosen],
        basis,
        np.zeros(_N_SUBSAMPLES, complex),
        band.phase_basis[:, chosen],
    )
    return subsample, PhaseBins(np.arange(_N_SUBSAMPLES), subsample.phase_basis)


def _overlapping_timing_templates(band: HarmonicData, grid: TemplateBank) -> IntArray:
    """Find the displacements of overlapping templates, for subsampled data and any phase basis.

    The axes are added one at a time, and only the best displacements are kept after each.
    """
    products = [a * b for a in band.whitened_basis for b in band.whitened_basis]
    shifts = np.zeros((1, len(grid.shape)), int)
    phasors = np.ones((1, band.taus.size), complex)
    for axis, max_index in enumerate(grid.max_indices):
        # The first axis may be a frequency, along which the sidereal sidebands lie far apart.
        max_shift = min(2 * max_index, _MAX_STEPS[0] if axis == 0 else _MAX_STEPS[2])
        steps = np.arange(-max_shift, max_shift + 1)
        axis_phasors = np.exp(
            -2j * np.pi * band.harmonic * np.outer(steps * grid.steps[axis], band.phase_basis[axis])
        )
        overlap = np.sum([np.abs(phasors * p @ axis_phasors.T) ** 2 for p in products], axis=0) / 2
        overlap[0, max_shift] = 2  # Keep the zero displacement first.
        best = np.argsort(-overlap, axis=None)[:_MAX_TIMING_NEIGHBOURS]
        old, new = np.unravel_index(best[overlap.ravel()[best] > _MIN_OVERLAP], overlap.shape)
        shifts, phasors = shifts[old], phasors[old] * axis_phasors[new]
        shifts[:, axis] = steps[new]
    return shifts


def independent_fraction(
    bands: Sequence[HarmonicData],
    grid: TemplateBank,
    threshold: float,
    rng: np.random.Generator,
    in_spin: bool = True,
) -> float:
    """Estimate ⟨1/S⟩, the independent trials per template, at a threshold on the summed 2F.

    `in_spin` says that the axes are f0, f1 and f2, and not the directions of timing errors.
    """
    threshold = min(threshold, _MAX_THRESHOLD)
    dof = 4 * len(bands)
    binned = [(band, band.time_bins[0]) if in_spin else _subsample(band) for band in bands]
    lowest = binned[0][0]  # The lowest harmonic has the widest peaks.
    shifts = (
        overlapping_templates(lowest, grid)[0]
        if in_spin
        else _overlapping_timing_templates(lowest, grid)
    )

    # Draw the central template's whitened (F_a, F_b), given that its 2F exceeds the threshold.
    central = rng.standard_normal((_N_REALISATIONS, len(bands), 2, 2)).view(complex)[..., 0]
    power = special.chdtri(dof, special.chdtrc(dof, threshold) * (1 - rng.random(_N_REALISATIONS)))
    central *= np.sqrt(power / (np.abs(central) ** 2).sum(axis=(1, 2)))[:, None, None]

    two_f = np.zeros((_N_REALISATIONS, len(shifts)))
    for k, (band, bins) in enumerate(binned):
        # Draw each time bin's noise, whose covariance is that bin's antenna-pattern matrix.
        products = np.array([a * b for a in band.whitened_basis for b in band.whitened_basis])
        precision = bins.sums(products).T.reshape(-1, 2, 2)
        values, vectors = np.linalg.eigh(precision)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        unit = rng.standard_normal((_N_REALISATIONS, len(precision), 2, 2)).view(complex)[..., 0]
        noise = unit[..., 0, None] * roots[..., 0] + unit[..., 1, None] * roots[..., 1]
        phasors = np.exp(-2j * np.pi * band.harmonic * (shifts * grid.steps) @ bins.phase_basis)
        sums = (noise.swapaxes(1, 2).reshape(-1, len(precision)) @ phasors.T).reshape(
            _N_REALISATIONS, 2, -1
        )
        # Condition the Gaussian noise on the central template having the values drawn above.
        overlap = (phasors @ precision.reshape(-1, 4)).T.reshape(2, 2, -1)
        sums += np.einsum("ijm,dj->dim", overlap, central[:, k] - sums[..., 0])
        two_f += (np.abs(sums) ** 2).sum(axis=1)

    # Place the central template at random, and count only the neighbours inside the bank.
    indices = rng.integers(0, grid.shape, (_N_REALISATIONS, len(grid.shape)))[:, None] + shifts
    exceeding = (two_f >= threshold) & ((indices >= 0) & (indices < grid.shape)).all(axis=-1)
    exceeding[:, 0] = True
    return float(np.mean(1 / exceeding.sum(axis=1)))
