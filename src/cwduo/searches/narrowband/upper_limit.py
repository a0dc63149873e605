"""The amplitude at which a signal anywhere in the box would have beaten the loudest template."""

import numpy as np
from scipy import special

from cwduo.arrays import FloatArray
from cwduo.inference.quadrature import halton
from cwduo.model.polarisation import polarisation
from cwduo.model.snr import snr_squared
from cwduo.searches.narrowband.grid import Band, Grid, phase_metric
from cwduo.simulation.draws import generator

#: Orientations and places in a cell of the grid; they fix the limit to half a per cent.
SOURCES = 1024
# The search starts a factor of 10⁴ wide, and this narrows it to a thousandth.
_BISECTIONS = 14
# Beyond this 2F its law is Gaussian in √2F, and SciPy's series are slow.
_GAUSSIAN_FROM = 1e4


def mismatches(band: Band, grid: Grid) -> FloatArray:
    """The share of 2F, in its logarithm, that each of the sources loses between templates."""
    places = generator(0, "places").uniform(-1, 1, (SOURCES, len(grid.shape)))
    error = places * np.minimum(grid.steps / 2, grid.half_widths)
    return np.einsum("ni,ij,nj->n", error, phase_metric(band), error)


def loudest_event_limit(
    harmonic: int,
    weight: FloatArray,
    mismatch: FloatArray | float,
    loudest: float,
    level: float,
    dof: int = 4,
) -> float:
    """|Z| at which `level` of all orientations exceed `loudest`, a harmonic's own largest 2F.

    weight is Γ where the streams' filters pass least, for all sources or for each.
    """
    u = halton(SOURCES)
    direction = polarisation(2 * u[0] - 1, u[1] * np.pi / 2)[:, harmonic - 1]
    power = snr_squared(direction, weight) * np.exp(-np.asarray(mismatch))
    power /= (typical := float(np.mean(power)))
    low = 1e-2 * np.sqrt(loudest + 1)
    high = 1e2 * np.sqrt(loudest + 1)

    # The chance to miss a signal falls from 1 to 0 within a few units of its SNR.
    snrs = np.linspace(max(np.sqrt(loudest) - 6, 0), np.sqrt(loudest) + 6, 121)
    if loudest < _GAUSSIAN_FROM:
        chances = special.chndtr(loudest, dof, snrs**2)
    else:
        chances = special.ndtr(np.sqrt(loudest) - snrs)
    for _ in range(_BISECTIONS):
        snr = np.sqrt(low * high)
        missed = np.interp(snr * np.sqrt(power), snrs, chances)
        low, high = (snr, high) if missed.mean() > 1 - level else (low, snr)
    return float(high / np.sqrt(typical))
