"""The search of single sub-bands: the scan, the vetoes and the upper limits.

An r-mode radiates at f = A·ν − B·ν³/ν_K², where ν is the spin frequency and ν_K the Kepler
frequency. Its range of f is divided into sub-bands, each with its own streams (heterodyned data).
A scan computes the F-statistic over r = f/ν and B, and keeps the loudest template of each *cell*,
a group of adjacent frequencies.

Only a small record is kept of each sub-band, so memory does not grow with the width of the band.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from cwduo.caveats import Caveat
from cwduo.followup import checks, known_lines, peaks
from cwduo.inference.reduction import joint_projection
from cwduo.parallel import map_in_order
from cwduo.pulsars import rmodes
from cwduo.pulsars.astrophysics import at_time, distance_of, intrinsic_f1, spin_down_limit
from cwduo.pulsars.phase import spin_at
from cwduo.results.provenance import stream_inputs
from cwduo.results.records import GlitchPhase, Input
from cwduo.searches.rmode.band import Band, Subband, SubbandScan
from cwduo.searches.rmode.findings import ExcludedBand, Peak, SubbandLimits
from cwduo.searches.rmode.vetoes import apply_vetoes

# The points in the plot of 2F against frequency, over the whole band.
_PLOT_POINTS = 2048
# Sub-bands are searched in parallel only while they have at most this many samples together, which
# take about 1.5 GB.
_MAX_SAMPLES_IN_MEMORY = 2_500_000


@dataclass(frozen=True)
class SubbandResult:
    """What is kept of one sub-band.

    Attributes
    ----------
    outliers
        The peaks with a p-value below 0.1 that pass the vetoes, loudest first.
    best_template, best_two_f
        The template of the grid behind the first outlier, and its 2F. Without outliers, it is the
        loudest that is not excluded, or else the loudest of all.
    frequencies, two_f
        The largest 2F around some frequencies in Hz, for the plot.
    inputs, caveats
        The stream files, and the caveats about missing data.
    """

    limits: SubbandLimits
    excluded_bands: list[ExcludedBand]
    outliers: list[Peak]
    best_template: list[float]
    best_two_f: float
    frequencies: list[float]
    two_f: list[float]
    inputs: list[Input]
    caveats: list[Caveat]


def describe_peak(band: Band, scan: SubbandScan, peak: peaks.Peak) -> Peak:
    """Convert a peak from the ratio r = f/ν and B to the parameters A and B and a frequency."""
    ratio, b = scan.parameters(peak.template).tolist()
    covariance = scan.to_parameters @ peak.refined.covariance @ scan.to_parameters.T
    if not scan.rotation.curvature:  # The data do not measure B, so it keeps its uniform prior.
        covariance[1, 1] = (band.options.b_max - band.options.b_min) ** 2 / 12
    # A = r + B·(ν/ν_K)². The two `rotation` terms are (ν/ν_K)² in the data and at the epoch.
    rotation = (band.f0 / rmodes.KEPLER_FREQUENCY) ** 2
    f0_at_epoch = spin_at(band.timing, float(band.timing.epoch))[0]
    rotation_at_epoch = (f0_at_epoch / rmodes.KEPLER_FREQUENCY) ** 2
    # Each row turns (r, B) into one of A, B and the frequency at the epoch.
    jacobian = np.array(
        [[1, rotation], [0, 1], [f0_at_epoch, f0_at_epoch * (rotation - rotation_at_epoch)]]
    )
    a, _, frequency = (jacobian @ [ratio, b]).tolist()
    errors = np.sqrt(np.diag(jacobian @ covariance @ jacobian.T)).tolist()
    # The offsets from the first segment are converted from rotational to signal phase.
    jumps = scan.subband.harmonic * peak.jumps[1:] % (2 * np.pi)
    return Peak(
        A=a,
        A_error=errors[0],
        B=b,
        B_error=errors[1],
        frequency=frequency,
        frequency_error=errors[2],
        frequency_in_data=ratio * band.f0,
        two_f=float(joint_projection(peak.reduced).two_f().sum()),
        two_f_on_grid=peak.grid_two_f,
        two_f_by_detector={
            detector: float(joint_projection(reduced).two_f().sum())
            for detector, reduced in checks.by_detector(peak.reduced).items()
        },
        p_value=peak.p_value,
        trials=peak.trials,
        glitch_phases=[*map(GlitchPhase, scan.jumps.cuts.tolist(), jumps.tolist())],
    )


def line_lists(band: Band) -> list[tuple[str, str]]:
    """Return the detector and the path of each line list that applies to the data."""
    detectors = sorted({stream.detector for stream in band.inputs.streams})
    return known_lines.applicable_lists(band.options.lines, detectors)


def _spin_down_limit(band: Band, ratio: float, distance: float | None) -> float | None:
    """Return √(10·G·I·ν·|ν̇|/c³)/(f·d), which is 2ν/f times the limit at twice the spin."""
    if not distance:
        return None
    f1 = intrinsic_f1(at_time(band.inputs.pulsar, band.centre), distance)
    at_twice_the_spin = spin_down_limit(band.f0, f1, distance)
    return at_twice_the_spin and at_twice_the_spin * 2 / ratio


def search_subband(
    band: Band, lists: Sequence[tuple[str, str]], cores: int, subband: Subband
) -> SubbandResult:
    """Scan one sub-band, veto its lines, and set its upper limits."""
    scan = band.prepare(subband)
    maxima = scan.maxima(cores)
    vetoed = apply_vetoes(band, scan, maxima, lists)
    edges = scan.cell_edges()
    is_usable = not vetoed.is_excluded.all()
    cell = int(np.argmax(maxima.loudest * ~vetoed.is_excluded if is_usable else maxima.loudest))
    loudest = float(maxima.loudest[cell])
    best = scan.grid.template(maxima.column[cell], maxima.row[cell]), loudest
    if vetoed.outliers:
        best = vetoed.outliers[0].grid_template, vetoed.outliers[0].grid_two_f

    distance = distance_of(scan.pulsar, band.options.distance)
    limits = {}
    if is_usable:
        limits["h0"] = scan.upper_limit(loudest, scan.source_mismatches(), band.options)
        if distance:
            limits["alpha"] = rmodes.mode_amplitude(limits["h0"], float(edges[0]), distance)
    n_points = min(math.ceil(_PLOT_POINTS / band.n_banks(subband)), maxima.loudest.size)
    starts = np.arange(n_points + 1) * maxima.loudest.size // n_points
    return SubbandResult(
        limits=SubbandLimits(
            low=float(edges[0]),
            high=float(edges[-1]),
            harmonic=subband.harmonic,
            templates=scan.n_templates,
            excluded_fraction=float(np.diff(edges) @ vetoed.is_excluded / np.ptp(edges)),
            two_f=loudest if is_usable else None,
            upper_limits=limits,
            spin_down_limit=_spin_down_limit(band, subband.middle, distance),
        ),
        excluded_bands=vetoed.bands,
        outliers=[describe_peak(band, scan, peak) for peak in vetoed.outliers],
        best_template=best[0].tolist(),
        best_two_f=best[1],
        frequencies=((edges[starts[:-1]] + edges[starts[1:]]) / 2).round(6).tolist(),
        two_f=np.maximum.reduceat(maxima.loudest, starts[:-1]).round(2).tolist(),
        inputs=stream_inputs(scan.inputs.streams),
        caveats=scan.inputs.caveats,
    )


def search_subbands(
    band: Band,
    subbands: Sequence[Subband],
    cores: int = 1,
    advance: Callable[[int], None] = lambda count: None,
) -> Iterator[SubbandResult]:
    """Search some sub-bands in order, calling `advance(1)` after each."""
    n_samples = sum(stream.times.size for stream in band.inputs.streams)
    at_once = max(min(cores, _MAX_SAMPLES_IN_MEMORY // n_samples), 1)
    search = partial(search_subband, band, line_lists(band), cores // at_once)
    with ThreadPoolExecutor(at_once) as pool:
        for result in map_in_order(pool, search, subbands, 2 * at_once):
            advance(1)
            yield result
