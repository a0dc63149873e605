"""The axes of a template bank over timing uncertainties, and the ephemeris at each template.

Errors δθ_i in the timing parameters change the phase by Σ δθ_i·∂φ/∂θ_i. The singular value
decomposition of the rows σ_i·∂φ/∂θ_i(t) over the data gives independent directions of phase error.
Those with a large singular value are the axes of the bank. Each mixes spin, position and orbit, and
a unit along it is one cycle rms of rotation.

φ is the rotational phase and σ_i the uncertainty of θ_i. A "term" is one source of phase error, at
1σ, and it is "slow" if it has no annual or orbital modulation. The argument `at` holds the times
and the phase's partial derivatives at them. `term_rows` gives the phase of each term, `mixing`
their correlations, and `rows` the phases of the independent combinations of terms.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.pulsars import editing
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.parameter_errors import PhaseError
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.phase_uncertainty import (
    BOX_SIGMAS,
    PhaseUncertainty,
    grid_steps,
    phase_uncertainty,
)
from cwduo.scan.template_bank import TemplateBank, taylor_basis
from cwduo.searches.narrowband.findings import SearchedRange
from cwduo.searches.narrowband.ranges import spin_ranges, timing_ranges

# The rms phase of the wave, in radians at the edge of the search range, below which an axis is not
# worth refining along.
_MIN_AXIS_RADIANS = 0.05
# Cycles at the edge of the search range below which a term is not evaluated at every sample.
_NEGLIGIBLE_CYCLES = 1e-4
# An axis is treated as a frequency if this fraction of its variance is linear in time, and it has
# at least this many templates.
_MIN_LINEAR_FRACTION = 0.9
_MIN_FREQUENCY_TEMPLATES = 64
# A phase that no parameter of an ephemeris can express is written as an IFUNC table, if it exceeds
# this many cycles rms. The table has this many nodes.
_MIN_IFUNC_CYCLES = 2e-3
_IFUNC_NODES = 400


@dataclass(frozen=True)
class TimingAxes:
    """The axes of a template bank, as combinations of the terms of a `PhaseUncertainty`.

    Attributes
    ----------
    coefficients
        The change in each term, in units of its σ, for a unit step along each axis (terms, axes).
    means
        The mean phase of each axis over the data, in cycles, which is subtracted.
    significant_terms
        The indices of the terms that are not negligible.
    to_spin
        The offsets (δf, δḟ, δf̈) at the time `centre` for a unit along each axis, as (3, axes).
    span
        The first and last time of the data, at the pulsar.
    is_frequency
        Whether the first axis is nearly a pure frequency offset.
    max_frequency_offset
        The largest offset of the spin frequency that the timing uncertainties allow, in Hz.
    names
        The cause of the term that dominates each axis.
    ranges
        The ranges of the parameters that the axes cover together.
    """

    uncertainty: PhaseUncertainty
    coefficients: FloatArray
    means: FloatArray
    significant_terms: list[int]
    to_spin: FloatArray
    centre: float
    span: tuple[float, float]
    grid: TemplateBank
    is_frequency: bool
    max_frequency_offset: float
    names: list[str]
    ranges: list[SearchedRange]

    def phase_basis(self, at: Partials) -> FloatArray:
        """Compute the cycles (axes, n) of a unit along each axis, one term at a time."""
        total = np.zeros((self.coefficients.shape[1], at.times.size))
        for k in self.significant_terms:
            cycles = self.uncertainty.terms[k].cycles(at)
            for row, coefficient in zip(total, self.coefficients[k], strict=True):
                row += coefficient * cycles
        return total - self.means[:, None]

    def ephemeris_at(self, pulsar: Ephemeris, template: FloatArray) -> Ephemeris:
        """Return the ephemeris of a template, except for the spin offsets that `to_spin` gives."""
        sigmas = self.coefficients @ template
        changes: dict[str, float] = {}
        for term, n_sigma in zip(self.uncertainty.terms, sigmas.tolist(), strict=True):
            for key, shift in () if term.slow else term.shifts.items():
                changes[key] = changes.get(key, 0.0) + n_sigma * shift
        nodes = np.linspace(self.span[0] - 1e3, self.span[1] + 1e3, _IFUNC_NODES)
        slow = sigmas @ _slow_rows(self.uncertainty, Partials(self.uncertainty.timing, nodes))
        residual = slow - self.to_spin @ template @ taylor_basis(nodes - self.centre)
        table = (nodes, residual - residual.mean()) if residual.std() > _MIN_IFUNC_CYCLES else None
        return editing.with_changes(pulsar, changes, table)


def _slow_rows(uncertainty: PhaseUncertainty, at: Partials) -> FloatArray:
    """Return each term's 1σ phase (terms, n), or zero if it has annual or orbital modulation."""
    rows = [term.cycles(at) if term.slow else np.zeros(at.times.size) for term in uncertainty.terms]
    return np.reshape(rows, (-1, at.times.size))


def _spin_offset_phase(at: Partials, order: int, centre: float, size: float) -> FloatArray:
    return size * at.spin(order, centre)


def _with_spin_offsets(
    uncertainty: PhaseUncertainty, widths: FloatArray, centre: float
) -> PhaseUncertainty:
    """Append the user's half-widths in the spin and its derivatives as three more terms."""
    terms = [
        PhaseError(
            f"--df{order}",
            partial(_spin_offset_phase, order=order, centre=centre, size=width / BOX_SIGMAS),
            slow=True,
        )
        for order, width in enumerate(widths.tolist())
    ]
    mixing = np.eye(len(uncertainty.terms) + 3)
    mixing[:-3, :-3] = uncertainty.mixing
    return PhaseUncertainty(uncertainty.timing, [*uncertainty.terms, *terms], mixing)


def timing_axes(
    pulsar: Ephemeris,
    at: Partials,
    harmonic: float,
    widths: FloatArray,
    centre: float,
    widening: float = 1.0,
) -> TimingAxes:
    """Find the axes and the template bank for data that the times of `at` sample.

    `harmonic` is the highest in the data. `widths` are added half-widths in (δf, δḟ, δf̈) at the
    time `centre`, and `widening` multiplies every timing uncertainty.
    """
    span = float(at.times.min()), float(at.times.max())
    timing_only = phase_uncertainty(pulsar, *span, widening)
    uncertainty = _with_spin_offsets(timing_only, widths, centre)
    norm = math.sqrt(at.times.size)
    left, singular_values, right = np.linalg.svd(uncertainty.rows(at) / norm, full_matrices=False)
    # Timing errors add in quadrature, but the corners of the user's range must fit in the bank.
    extents = np.linalg.norm(left[:-3], axis=0) + np.abs(left[-3:]).sum(axis=0)
    edges = BOX_SIGMAS * singular_values * extents
    radians = 2 * np.pi * harmonic * edges
    kept = np.flatnonzero(radians > _MIN_AXIS_RADIANS)
    step, counts = grid_steps(radians[kept])

    # An axis that is nearly a frequency goes first, so that lines can be excluded by band.
    unit_times = (at.times - at.times.mean()) / max(float(at.times.std()), 1.0)
    correlation = right[kept] @ unit_times / norm
    is_frequency = (correlation**2 > _MIN_LINEAR_FRACTION) & (counts >= _MIN_FREQUENCY_TEMPLATES)
    order = np.lexsort((-radians[kept], ~is_frequency))
    kept = kept[order]
    counts = counts[order]
    signs = np.where(correlation[order] < 0, -1, 1)

    n_axes = max(kept.size, 2)  # A bank has at least two axes, even if they have zero width.
    coefficients = np.zeros((len(uncertainty.terms), n_axes))
    half_widths = np.zeros(n_axes)
    max_indices = [0] * n_axes
    coefficients[:, : kept.size] = (
        uncertainty.mixing @ left[:, kept] / singular_values[kept] * signs
    )
    half_widths[: kept.size] = edges[kept]
    max_indices[: kept.size] = [int(count) // 2 for count in counts]
    steps = np.full(n_axes, step / (2 * np.pi * harmonic))

    rows = uncertainty.term_rows(at)
    contributions = rows.std(axis=1)[:, None] * np.abs(coefficients)
    significant = np.flatnonzero(contributions @ half_widths > _NEGLIGIBLE_CYCLES)
    scale = max(span[1] - span[0], 1.0)
    design = np.vstack([np.ones(at.times.size), taylor_basis((at.times - centre) / scale)])
    slow_phases = _slow_rows(uncertainty, at).T @ coefficients
    polynomials = np.linalg.lstsq(design.T, slow_phases, rcond=None)[0]
    return TimingAxes(
        uncertainty=uncertainty,
        coefficients=coefficients,
        means=rows[significant].mean(axis=1) @ coefficients[significant],
        significant_terms=significant.tolist(),
        to_spin=polynomials[1:] / scale ** np.arange(1, 4)[:, None],
        centre=centre,
        span=span,
        grid=TemplateBank(steps, tuple(max_indices), half_widths),
        is_frequency=bool(is_frequency.any()),
        max_frequency_offset=(
            timing_only.max_frequency_offset(at.times) if timing_only.terms else 0.0
        ),
        names=[uncertainty.terms[k].cause for k in contributions.argmax(axis=0)[: kept.size]],
        ranges=[*spin_ranges(widths.tolist()), *timing_ranges(timing_only, at, harmonic)],
    )
