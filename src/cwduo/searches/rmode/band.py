"""The division of a pulsar's r-mode band into sub-bands, and the template bank of each.

An r-mode radiates at f = A·ν − B·ν³/ν_K², where ν is the spin frequency and ν_K the Kepler
frequency. As `rotation.py` derives, its phase is r·ν₀·u − B·q(u) cycles. Here ν₀ is the spin
frequency at the middle of the data, r = A − B·(ν₀/ν_K)² is the ratio f/ν then, u is the rotational
phase divided by ν₀, and q(u) ≈ c·u²/2 is the effect of the spin-down on the term in B.

Each sub-band has its own streams (heterodyned data, one per detector), made at l times the
rotational phase; l is called the harmonic. Once the phase of the sub-band's central (r, B) has been
removed too, a template (λ₀, λ₁) of the coherent F-statistic scan stands for the offsets

    δr = l·λ₀/ν₀,        δB = −l·λ₁/c.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.followup.input_caveats import assess_phase, glitch_times
from cwduo.inference.background import WeightedSamples
from cwduo.inference.local_noise import NoiseFit, fit_stream
from cwduo.limits import DRIFT_BINS, TEMPLATES
from cwduo.pulsars import rmodes
from cwduo.pulsars.phase import spin_at
from cwduo.pulsars.phase_uncertainty import PhaseStatus
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Timing
from cwduo.scan.bandwidth import require_bandwidth, stream_power_gain
from cwduo.scan.coherent import VETO_SURVIVAL, CoherentScan, whiten
from cwduo.scan.phase_jumps import PhaseJumps
from cwduo.scan.spin_scan import SubbandLayout
from cwduo.scan.template_bank import build_template_bank, phasors
from cwduo.scan.upper_limits import N_SOURCES, loudest_event_limit
from cwduo.searches.rmode.options import RModeOptions
from cwduo.searches.rmode.rotation import Rotation
from cwduo.sky.detectors import antenna_patterns
from cwduo.streams.deferred import DeferredInputs
from cwduo.streams.loading import FEWEST_SAMPLES, Inputs, gather
from cwduo.streams.phases import ephemeris_model
from cwduo.streams.stream import Stream

# The number of times at which the spin frequency is evaluated for the follow-up of a peak.
_N_SPIN_NODES = 32


@dataclass(frozen=True)
class Subband:
    """The ratios f/ν from `low` to `high`, which are searched in the streams at `harmonic`."""

    harmonic: float
    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


@dataclass(frozen=True, kw_only=True)
class SubbandScan(CoherentScan):
    """The scan of one sub-band. `f0` is ν₀ in Hz, and `b_middle` the central value of B."""

    inputs: Inputs
    subband: Subband
    rotation: Rotation
    f0: float
    b_middle: float

    @property
    def to_parameters(self) -> FloatArray:
        """The matrix (2, 3) from a template to the offsets (δr, δB)."""
        per_b = -1 / self.rotation.curvature if self.rotation.curvature else 0.0
        return self.subband.harmonic * np.array([[1 / self.f0, 0, 0], [0, per_b, 0]])

    def parameters(self, template: FloatArray) -> FloatArray:
        """Return the (r, B) of a template."""
        return np.array([self.subband.middle, self.b_middle]) + self.to_parameters @ template

    def spin_offset(
        self, timing: Timing, template: FloatArray
    ) -> Callable[[FloatArray], FloatArray]:
        """Return f/l − ν in Hz for a template of frequency f, as a function of GPS time."""
        ratio, b = self.parameters(template)

        def offset(times: FloatArray) -> FloatArray:
            nodes = np.linspace(times.min(), times.max(), _N_SPIN_NODES)
            spin = np.interp(times, nodes, [spin_at(timing, node)[0] for node in nodes])
            ratios = ratio - b * (spin**2 - self.f0**2) / rmodes.KEPLER_FREQUENCY**2
            return (ratios / self.subband.harmonic - 1) * spin

        return offset

    def cell_edges(self) -> FloatArray:
        """Return the r-mode frequency at the edges of the cells, in Hz, as (cells + 1,).

        A cell is a group of adjacent frequencies, of which the scan keeps only the loudest 2F.
        """
        columns = np.arange(self.layout.n_cells + 1) * self.layout.cell_width
        offsets = (columns - 0.5 - self.grid.max_indices[0]) * self.grid.steps[0]
        frequencies = self.subband.middle * self.f0 + self.subband.harmonic * offsets
        edges = np.clip(frequencies, self.subband.low * self.f0, self.subband.high * self.f0)
        edges[[0, -1]] = self.subband.low * self.f0, self.subband.high * self.f0
        return edges

    def filter_gains(self, ratios: FloatArray) -> FloatArray:
        """Return the fraction of 2F that the streams' worst filter keeps at each ratio r."""
        offsets = (ratios / self.subband.harmonic - 1) * self.f0
        low, high = offsets - self.max_drift, offsets + self.max_drift
        return np.min([stream_power_gain(s, low, high) for s in self.streams], axis=0)

    def source_mismatches(self) -> FloatArray:
        """Draw −ln(fraction of 2F kept) for sources that are uniform over the sub-band."""
        gains = self.filter_gains(np.linspace(self.subband.low, self.subband.high, N_SOURCES))
        return self.mismatches()[self.subband.harmonic] - np.log(gains)

    def upper_limit(self, loudest: float, mismatch: FloatArray, options: RModeOptions) -> float:
        """Return the upper limit on h0 from the `loudest` 2F, given the `source_mismatches`."""
        (band,) = self.bands
        return loudest_event_limit(
            band.harmonic,
            band.precision,
            mismatch,
            loudest,
            options.level,
            priors=wave_options(options).priors,
            passing=VETO_SURVIVAL,
        )


def wave_options(options: RModeOptions) -> RModeOptions:
    """Return the options with the prior on ψ rotated from the star's axis to the wave's.

    A current quadrupole radiates as a triaxial star would with ψ larger by 45° (Owen,
    arXiv:1006.1994).
    """
    if (psi := options.priors.psi) is None:
        return options
    if not isinstance(psi, tuple):
        raise InputError("an r-mode search takes only a Gaussian prior on psi; give (mean, σ)")
    return replace(options, psi=(psi[0] + math.pi / 4, psi[1]))


def _find_subbands(inputs: DeferredInputs, ranges: rmodes.RModeRange, f0: float) -> list[Subband]:
    """Match the ratios of a search, at a spin frequency of `f0` Hz, with the streams' harmonics."""
    pulsar = inputs.pulsar
    nominal = rmodes.require_rmode_model(pulsar.f0, ranges, pulsar.source)
    low, high = ranges.ratios(f0)
    # The width of a sub-band depends on the spin frequency. The streams may have been made with
    # another ephemeris, whose frequency gave the next larger or smaller width.
    factors = 1, 1 + rmodes.SPIN_TOLERANCE, 1 - rmodes.SPIN_TOLERANCE
    attempts = []
    for width in (rmodes.subband_width(nominal * factor) for factor in factors):
        harmonics = rmodes.subband_harmonics(low, high, width)
        if not (missing := [k for k in harmonics if k not in inputs.sources]):
            return [
                Subband(k, max(k - width / 2, low), min(k + width / 2, high)) for k in harmonics
            ]
        attempts.append((len(harmonics) - len(missing), len(harmonics), missing))
    n_present, n_needed, missing = max(attempts, key=lambda attempt: attempt[0])
    remedy = "make them from the strain with `cwduo heterodyne --rmode`"
    if not n_present:
        raise InputError(
            f"{pulsar.source}: the data have no streams of its r-mode band, {low * f0:.4g} to "
            f"{high * f0:.4g} Hz; {remedy}"
        )
    raise InputError(
        f"{pulsar.source}: the data lack {len(missing)} of the {n_needed} sub-bands of its r-mode "
        f"band, between {missing[0] * f0:.2f} and {missing[-1] * f0:.2f} Hz; {remedy}, or narrow "
        "the search with --a-min and --a-max"
    )


def _require_phase_connected(inputs: Inputs) -> None:
    """Refuse an ephemeris that does not give the rotational phase over the data."""
    pulsar = inputs.pulsar
    streams = gather(pulsar, inputs.streams)
    phase, _ = assess_phase(inputs, ephemeris_model(pulsar)[0], streams)
    if phase.status != PhaseStatus.LOCKED:
        raise rmodes.not_phase_connected(pulsar.source, phase.causes)


def _weigh(stream: Stream, antenna: FloatArray) -> tuple[NoiseFit, WeightedSamples]:
    """Weight the samples of a stream by their inverse variance, given the antenna patterns (2, n).

    A targeted search iterates this estimate, to keep its signal at zero frequency out of the noise.
    An r-mode may lie anywhere in the sub-band, so one iteration does as well.
    """
    if stream.times.size < FEWEST_SAMPLES:
        raise InputError(
            f"{stream.source}: {stream.times.size} usable samples are too few for an r-mode "
            "search; give more data"
        )
    noise = fit_stream(stream.data, antenna, stream.sigma, iterations=1)
    weights = ~noise.outliers / noise.variance
    return noise, WeightedSamples(stream.times, antenna / 2, weights, stream.data)


@dataclass(frozen=True)
class _Sampling:
    """The quantities that depend only on the sample times, which most sub-bands have in common.

    Each list has one item per stream: its detector and GPS times as `key`, its antenna patterns
    (2, n), and the cycles (3, n) along each axis of the template bank.
    """

    key: list[tuple[str, bytes]]
    rotation: Rotation
    antenna_patterns: list[FloatArray]
    phase_bases: list[FloatArray]


@dataclass(frozen=True)
class Band:
    """The whole band of a search.

    `centre` is the GPS time of the middle of the data, and `f0` the spin frequency ν₀ then, in Hz.
    """

    inputs: DeferredInputs
    options: RModeOptions
    timing: Timing
    centre: int
    f0: float
    subbands: list[Subband]
    # A cache of at most one item, which threads replace as a whole.
    _latest: list[_Sampling] = field(default_factory=list)

    @classmethod
    def of(cls, inputs: Inputs, options: RModeOptions) -> "Band":
        """Check the ephemeris and the data, and divide the band. The sub-bands are not read."""
        assert isinstance(inputs, DeferredInputs)
        wave_options(options)  # Refuse an unusable prior before the work.
        pulsar = inputs.pulsar
        f0 = rmodes.require_rmode_model(pulsar.f0, options.ranges, pulsar.source)
        timing = read_timing(pulsar)[0]
        centre = 0
        if inputs.streams:
            _require_phase_connected(inputs)
            centre = round(np.concatenate([stream.times for stream in inputs.streams]).mean())
            f0 = spin_at(timing, centre)[0]
        return cls(inputs, options, timing, centre, f0, _find_subbands(inputs, options.ranges, f0))

    def n_banks(self, subband: Subband) -> float:
        """Return the size of the whole template bank, in units of the bank of one sub-band."""
        return (self.subbands[-1].high - self.subbands[0].low) / (subband.high - subband.low)

    def count_templates(self) -> int:
        """Estimate the number of templates in the whole band, from its median sub-band."""
        by_width = sorted(self.subbands, key=lambda subband: subband.high - subband.low)
        subband = by_width[len(by_width) // 2]
        return round(self.prepare(subband).n_templates * self.n_banks(subband))

    def _sampling(self, streams: list[Stream]) -> _Sampling:
        key = [(stream.detector, stream.times.tobytes()) for stream in streams]
        for sampling in self._latest[:]:
            if sampling.key == key:
                return sampling
        rotation = Rotation.of(self.timing, streams, self.centre, self.f0)
        pulsar = self.inputs.pulsar
        sampling = _Sampling(
            key,
            rotation,
            [antenna_patterns(s.detector, pulsar.ra, pulsar.dec, s.times) for s in streams],
            [rotation.phase_basis(times) for times in rotation.times],
        )
        self._latest[:] = [sampling]
        return sampling

    def prepare(self, subband: Subband) -> SubbandScan:
        """Read the streams of a sub-band, weight them, and build its template bank."""
        inputs = self.inputs.at(harmonic := subband.harmonic)
        pulsar = inputs.pulsar
        streams = gather(pulsar, inputs.streams)
        sampling = self._sampling(streams)
        rotation, phase_bases = sampling.rotation, sampling.phase_bases
        ranges = self.options.ranges
        b_middle = (ranges.b_min + ranges.b_max) / 2
        # The ranges and the middle of the sub-band, converted from (r, B) to (λ₀, λ₁).
        extents = (subband.high - subband.low) * self.f0, ranges.b_max - ranges.b_min, 0
        half_widths = np.array(extents) * [1, abs(rotation.curvature), 0] / (2 * harmonic)
        max_tau = max(float(np.abs(times).max()) for times in rotation.times)
        max_drift = float(half_widths[1] * max_tau)
        middle = np.array(
            [(subband.middle - harmonic) * self.f0, -b_middle * rotation.curvature, 0]
        )
        largest_b_drift = ranges.b_max * abs(rotation.curvature) * max_tau
        require_bandwidth(streams, (abs(middle[0]) + largest_b_drift) / harmonic + half_widths[0])

        streams = [
            replace(stream, data=stream.data * phasors(middle @ basis))
            for stream, basis in zip(streams, phase_bases, strict=True)
        ]
        noise, samples = zip(*map(_weigh, streams, sampling.antenna_patterns), strict=True)
        bands, precisions = whiten(
            streams, samples, rotation.times, phase_bases, half_widths[0] + max_drift
        )
        grid = build_template_bank(bands, half_widths)
        jumps = PhaseJumps.of(glitch_times(pulsar, ephemeris_model(pulsar)[0], streams), streams)
        templates = grid.n_templates * len(jumps.points) * self.n_banks(subband)
        if templates > TEMPLATES or grid.max_drift(max_tau) > DRIFT_BINS * grid.steps[0]:
            raise InputError(
                f"{pulsar.source}: the r-mode band needs {templates:.2g} templates, with "
                f"{grid.n_rows} values of B; the limits are {TEMPLATES:.0g} templates, and a B "
                f"that sweeps {DRIFT_BINS} frequency bins. Narrow the ranges of A and B, or split "
                "the data with --start and --end"
            )
        return SubbandScan(
            pulsar=pulsar,
            streams=streams,
            noise=[*noise],
            samples=[*samples],
            taus=rotation.times,
            centre=self.centre,
            phase_bases=phase_bases,
            bands=bands,
            precisions=precisions,
            max_drift=max_drift,
            layout=replace(SubbandLayout.of(bands, grid), phase_basis=rotation.phase_basis),
            jumps=jumps,
            inputs=inputs,
            subband=subband,
            rotation=rotation,
            f0=self.f0,
            b_middle=b_middle,
        )
