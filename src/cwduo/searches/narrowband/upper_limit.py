"""The amplitude at which a signal anywhere in the box would have beaten the loudest template."""

import numpy as np
from scipy import special

from cwduo.arrays import FloatArray
from cwduo.inference.quadrature import halton
from cwduo.model.polarisation import polarisation
from cwduo.model.snr import snr_squared
from cwduo.searches.narrowband.grid import Band, Grid, phase_metric

# Orientations and places in a cell of the grid; they fix the limit to half a per cent.
_SOURCES = 1024
# The search starts a factor of 10⁴ wide, and this narrows it to a thousandth.
_BISECTIONS = 14
# Beyond this 2F its law is Gaussian in √2F, and SciPy's series are slow.
_GAUSSIAN_FROM = 1e4


def loudest_event_limit(
    band: Band, weight: FloatArray, grid: Grid, loudest: float, level: float
) -> float:
    """|Z| at which `level` of all orientations exceed `loudest`, a harmonic's own largest 2F.

    weight is Γ where the streams' filters pass least.
    """
    u = halton(_SOURCES)
    direction = polarisation(2 * u[0] - 1, u[1] * np.pi / 2)[:, band.harmonic - 1]
    error = (2 * u[2:5].T - 1) * np.minimum(grid.steps / 2, grid.half_widths)
    mismatch = np.einsum("ni,ij,nj->n", error, phase_metric(band), error)
    power = snr_squared(direction, weight) * np.exp(-mismatch)
    power /= (typical := float(np.mean(power)))
    low, high = 1e-2 * np.sqrt(loudest + 1), 1e2 * np.sqrt(loudest + 1)
    for _ in range(_BISECTIONS):
        snr = np.sqrt(low * high)
        if loudest < _GAUSSIAN_FROM:
            missed = special.chndtr(loudest, 4, np.minimum(snr**2 * power, 4 * _GAUSSIAN_FROM))
        else:
            missed = special.ndtr(np.sqrt(loudest) - snr * np.sqrt(power))
        low, high = (snr, high) if missed.mean() > 1 - level else (low, snr)
    return float(high / np.sqrt(typical))
