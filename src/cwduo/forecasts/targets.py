"""`targets`: the expected cost and upper limit of a search of each pulsar, without any data.

The limit of a targeted search follows from the noise curves, the observing time and the antenna
patterns averaged over a sidereal day. That search needs an ephemeris whose status is "locked",
which means phase-connected over the data. Otherwise the pulsar needs a template bank ("open") or a
semi-coherent search ("lost"). Each of those searches predicts its cost, and the factor by which its
limit exceeds the targeted one.

Harmonics 1 and 2 are the signals at once and twice the spin frequency.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.forecasts.network import curves_by_detector
from cwduo.inference.expected_limits import expected_limits
from cwduo.inference.priors import Priors
from cwduo.io.columns import read_noise_curve
from cwduo.pulsars import validity
from cwduo.pulsars.astrophysics import at_time, intrinsic_f1, spin_down_limit
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.lookup import Par, many_pulsars
from cwduo.pulsars.marks import catalogue_version
from cwduo.pulsars.phase_uncertainty import DEFAULT_SPACING, probe_times
from cwduo.pulsars.rmodes import RModeRange, harmonics_to_heterodyne
from cwduo.records import to_plain
from cwduo.searches.base import TARGETED, Forecast, all_searches, search_named
from cwduo.sky.calibration import calibration_caveats
from cwduo.sky.detectors import daily_mean_products
from cwduo.sky.noise_curves import NoiseCurve
from cwduo.sky.run_noise import MEASURED, detectors_of, run_curve
from cwduo.sky.runs import RUNS, runs_in
from cwduo.sky.times import Time
from cwduo.streams.choice import Choice, Names, Paths
from cwduo.text import AnyPath

FORMAT_VERSION = 1
# The duty factor of a detector without a segment list. It was 0.68 to 0.79 in O3 and O4a.
_DEFAULT_DUTY_FACTOR = 0.7
# The disk space of one heterodyned sample, in the cache of heterodyned data and in its output file.
_BYTES_PER_SAMPLE = 48
# The measured time to heterodyne one more band, in seconds on one core per second of strain.
_HETERODYNE_COST = 3e-7


class Target(TypedDict):
    """The forecast for one pulsar. The docstring of `targets` explains the keys."""

    name: str
    f0: float | None
    harmonics: str
    status: str
    expected_loss: float
    causes: str
    templates: int | None
    spacing: float
    scan_seconds: float | None
    megabytes: float | None
    distance_kpc: float | None
    h0_expected: float | None
    spin_down_limit: float | None
    spin_down_ratio: float | None
    search: str | None
    rmode_subbands: NotRequired[int | None]
    rmode_templates: NotRequired[int | None]
    rmode_megabytes: NotRequired[float | None]
    rmode_heterodyne_seconds: NotRequired[float | None]
    rmode_search_seconds: NotRequired[float | None]
    rmode_h0_expected: NotRequired[float | None]
    rmode_causes: NotRequired[str]


class NoiseUsed(TypedDict):
    """The noise curve of one detector in some runs, and whether it is a model or measured."""

    detector: str
    runs: list[str]
    curve: str
    is_model: bool


class TargetList(TypedDict):
    """The dictionary that `targets` returns."""

    format_version: int
    catalogue: dict[str, str] | None
    seconds: dict[str, float]
    noise: list[NoiseUsed]
    counts: dict[str, int]
    pulsars: list[Target]


@dataclass(frozen=True)
class _ObservingPeriod:
    """A time in which one detector has one noise curve.

    `time` is a segment list (n, 2) in GPS seconds, and `seconds` is the amount of data within it.
    `run` is the observing run that supplied the curve, or empty if the user did.
    """

    detector: str
    curve: NoiseCurve
    time: FloatArray
    seconds: float
    run: str = ""

    def is_in_band(self, frequency: float) -> bool:
        """Return whether the noise curve covers a frequency, and the strain is calibrated there."""
        is_tabulated = self.curve.frequencies[0] <= frequency <= self.curve.frequencies[-1]
        return is_tabulated and not calibration_caveats(
            self.detector, 2, frequency, self.time[0, 0]
        )


def _run_times(choice: Choice) -> dict[str, FloatArray]:
    """Return the GPS interval over which the noise curve of each run is used.

    The last run's curve is also used for all later times. Between two runs there are no data,
    unless segments or the name of another run say otherwise; the nearer run's curve is then used.
    """
    starts, ends = np.array([*RUNS.values()], float).T
    ends[-1] = math.inf
    if choice.segments or set(choice.runs) - set(RUNS):
        starts[1:] = ends[:-1] = (starts[1:] + ends[:-1]) / 2
    return {run: spans.between(*span) for run, *span in zip(RUNS, starts, ends, strict=True)}


def _observing_periods(choice: Choice, network: Mapping[str, AnyPath]) -> list[_ObservingPeriod]:
    """List the observing periods within the user's `choice` of times and detectors.

    A noise curve in `network` replaces the curves of all that detector's runs.
    """
    given = curves_by_detector(network)
    if unused := given.keys() - set(choice.detectors or given):
        raise InputError(
            f"there is a noise curve for {unused.pop()}, which is not a chosen detector; add that "
            "detector, or remove its curve"
        )
    # Each candidate period is a detector, the run that gives its noise curve (if any), and a time.
    candidates = [(name, "", spans.ALWAYS) for name in given]
    for run, when in _run_times(choice).items():
        names = set(detectors_of(run))
        chosen = names & set(choice.detectors or given or names)
        candidates += [(name, run, when) for name in chosen - given.keys()]
    periods = []
    for name, run, when in sorted(candidates, key=lambda candidate: candidate[0]):
        # If the data are given only as segment lists, the time of a detector without a list is
        # unbounded. Such a detector has no data.
        time = spans.intersection(choice.time(name), when)
        if len(time) and math.isfinite(choice.time(name)[-1, 1]):
            duty = _DEFAULT_DUTY_FACTOR if choice.segments_of(name) is None else 1
            curve = run_curve(run, name) if run else read_noise_curve(given[name])
            periods.append(_ObservingPeriod(name, curve, time, duty * spans.length(time), run))
    present = {period.detector for period in periods}
    if (absent := sorted(set(choice.detectors) - present)) or not periods:
        name = absent[0] if absent else "any detector"
        raise InputError(f"no noise curve is known for {name} at that time; give one with --noise")
    choice.require_detectors_of_segments(present)
    return periods


def _forecast(
    pulsar: Ephemeris, status: str, probes: FloatArray, seconds: float
) -> tuple[str, Forecast]:
    """Return the name and the forecast of the search that suits the `status` of the ephemeris.

    `seconds` is the amount of data. Raise an InputError with the reason if that search cannot run.
    """
    for search in all_searches():
        if status in search.covers:
            return search.name, search.forecast(pulsar, probes, seconds)
    return TARGETED, Forecast(1.0, 0.0, DEFAULT_SPACING, 1)


def _noise_used(periods: Sequence[_ObservingPeriod]) -> list[NoiseUsed]:
    return [
        {
            "detector": period.detector,
            "runs": runs_in(period.time),
            "curve": period.curve.name,
            "is_model": bool(period.run) and period.curve.name != MEASURED,
        }
        for period in periods
    ]


def _precision(periods: Sequence[_ObservingPeriod], dec: float, frequency: float) -> FloatArray:
    """Return the antenna-pattern matrix (2, 2) of some periods, weighted by time over noise PSD."""
    terms = (
        daily_mean_products(period.detector, dec)
        * period.seconds
        / period.curve.asd(frequency) ** 2
        for period in periods
    )
    return sum(terms, np.zeros((2, 2)))


def _row(pulsar: Ephemeris, periods: Sequence[_ObservingPeriod], probes: FloatArray) -> Target:
    """Forecast one pulsar. `probes` are GPS times that sample the observing periods."""
    phase = validity.assess_with_caveats(pulsar, probes)[0].phase
    current = at_time(pulsar, float(probes.mean()))
    precision = np.zeros((2, 2, 2))
    seconds = 0.0
    for harmonic in (1, 2):
        frequency = harmonic * (current.f0 or 0)
        in_band = [period for period in periods if period.is_in_band(frequency)]
        precision[harmonic - 1] = _precision(in_band, current.dec, frequency)
        seconds += sum(period.seconds for period in in_band)

    causes = [*phase.causes]
    search, expected, cost = None, None, None
    spacing, templates = DEFAULT_SPACING, phase.templates
    try:
        if precision[1].any():
            search, forecast = _forecast(pulsar, phase.status, probes, seconds)
            # The limit on h0 uses harmonic 2 alone.
            targeted_limit = expected_limits(precision * [[[0]], [[1]]], Priors())["h0"]
            expected = targeted_limit * forecast.over_locked
            cost, spacing = forecast.seconds, forecast.spacing
            templates = forecast.templates if phase.status == "lost" else templates
    except InputError as error:
        cause = error.as_finding().partition(": ")[2]
        causes += [] if any(cause in known for known in causes) else [cause]
    limit = None
    if current.f0 and current.distance:
        limit = spin_down_limit(
            current.f0, intrinsic_f1(current, current.distance), current.distance
        )
    return {
        "name": pulsar.name,
        "f0": current.f0,
        "harmonics": " ".join(str(k) for k in (1, 2) if precision[k - 1].any()),
        "status": str(phase.status),
        "expected_loss": phase.expected_loss,
        "causes": "; ".join(causes),
        "templates": templates,
        "spacing": spacing,
        "scan_seconds": cost,
        "megabytes": 1e-6 * _BYTES_PER_SAMPLE * seconds / spacing if expected else None,
        "distance_kpc": current.distance,
        "h0_expected": expected,
        "spin_down_limit": limit,
        "spin_down_ratio": expected / limit if expected and limit else None,
        "search": search,
    }


def _add_rmode(
    row: Target, pulsar: Ephemeris, periods: Sequence[_ObservingPeriod], probes: FloatArray
) -> None:
    """Add the forecast of an r-mode search to a pulsar's row, or the reason why there is none."""
    row["rmode_subbands"] = row["rmode_templates"] = row["rmode_megabytes"] = None
    row["rmode_heterodyne_seconds"] = row["rmode_search_seconds"] = row["rmode_h0_expected"] = None
    row["rmode_causes"] = "the r-mode band is outside that of the detectors"
    f0 = row["f0"] or 0
    frequency = f0 * float(np.mean(RModeRange().ratios(f0)))
    if not (in_band := [period for period in periods if period.is_in_band(frequency)]):
        return
    seconds = sum(period.seconds for period in in_band)
    try:
        forecast = search_named("rmode").forecast(pulsar, probes, seconds)
    except InputError as error:
        row["rmode_causes"] = error.as_finding().partition(": ")[2]
        return
    # An r-mode signal has the same form as harmonic 2, so it takes that harmonic's place.
    precision = np.array([np.zeros((2, 2)), _precision(in_band, pulsar.dec, frequency)])
    count = len(harmonics_to_heterodyne(pulsar.f0, RModeRange(), pulsar.source))
    row["rmode_subbands"] = count
    row["rmode_templates"] = forecast.templates
    row["rmode_megabytes"] = 1e-6 * _BYTES_PER_SAMPLE * count * seconds / forecast.spacing
    row["rmode_heterodyne_seconds"] = _HETERODYNE_COST * count * seconds
    row["rmode_search_seconds"] = forecast.seconds
    row["rmode_h0_expected"] = forecast.over_locked * expected_limits(precision, Priors())["h0"]
    row["rmode_causes"] = ""


def _priority(row: Target) -> tuple[float, ...]:
    """Return a sort key: the expected limit over the spin-down limit, then the expected limit."""
    ratio = row["spin_down_ratio"] or math.inf
    expected = row["h0_expected"] or math.inf
    return ratio, expected, not row["harmonics"], -(row["spin_down_limit"] or 0)


def targets(
    pars: Par | Sequence[Par],
    *,
    run: Names | None = None,
    start: Time | None = None,
    end: Time | None = None,
    detectors: Names = (),
    segments: Paths = (),
    network: Mapping[str, AnyPath] | None = None,
    catalogue: AnyPath | None = None,
    glitches: AnyPath | None = None,
    rmode: bool = False,
) -> TargetList:
    """Rank pulsars by their expected upper limits, with the cost of each search, without data.

    Parameters
    ----------
    pars
        Ephemerides, folders of them, names, files of names, ``atnf:all`` or ``injections:RUN``.
    run, start, end, detectors, segments
        The data, as in `search`. Give a run, or both times, or segments. Without segments, each
        detector is taken to observe 70 % of the time.
    network
        A noise curve for each detector: a file, or the name of one of LALSuite's. By default, the
        run's measured noise; or where cwduo has none, the nearest of LALSuite's models.
    catalogue, glitches
        As in `read_ephemeris`.
    rmode
        Also forecast an r-mode search. Each row gains ``rmode_subbands``, ``rmode_templates``,
        ``rmode_megabytes``, ``rmode_heterodyne_seconds`` (besides reading the strain),
        ``rmode_search_seconds``, ``rmode_h0_expected`` in the middle of the band, and
        ``rmode_causes`` if the search is impossible.

    Returns
    -------
    dict
        ``pulsars`` has a row for each, the best prospect first: the ``harmonics`` in band, the
        ``status`` of its phase (locked, open or lost) with the ``causes``, and the ``search`` that
        would give its limit. ``expected_loss`` is the fraction of 2F that a single template at the
        ephemeris would lose. The costs are the search's ``templates``, the ``scan_seconds`` on one
        core, and the ``megabytes`` of heterodyned data at a sample ``spacing`` in seconds.
        ``h0_expected`` is the median 95 % upper limit in noise, and ``spin_down_ratio`` is that
        divided by ``spin_down_limit``. ``counts`` has the number of pulsars of each status,
        ``seconds`` the amount of data from each detector, and ``noise`` the curves that were used.

    Examples
    --------
    >>> row = cwduo.targets("pulsar.par", start="2024-05-01", end="2024-06-01",
    ...                     network={"H1": "aLIGO175MpcT1800545"})["pulsars"][0]
    >>> row["status"], row["harmonics"]
    ('locked', '1 2')
    """
    choice = Choice.of(start, end, run, detectors, segments)
    if not (run or segments or None not in (start, end)):
        raise InputError("give the data: a run, or a start and an end, or segments")
    periods = _observing_periods(choice, network or {})
    pulsars = many_pulsars(pars, catalogue, glitches)
    if pulsars.failed:
        raise InputError("\n".join(pulsars.failed))
    probes = probe_times(spans.union(period.time for period in periods))
    ephemerides = pulsars.best_named(probes) + pulsars.from_catalogue
    rows = [_row(pulsar, periods, probes) for pulsar in ephemerides]
    for row, pulsar in zip(rows, ephemerides, strict=True) if rmode else ():
        _add_rmode(row, pulsar, periods, probes)
    rows.sort(key=_priority)

    counts = Counter(row["status"] if row["harmonics"] else "out_of_band" for row in rows)
    counts.update(out_of_band=pulsars.too_slow, lost=len(pulsars.unreadable))
    seconds: dict[str, float] = {}
    for period in periods:
        seconds[period.detector] = seconds.get(period.detector, 0) + period.seconds
    return {
        "format_version": FORMAT_VERSION,
        "catalogue": to_plain(next(filter(None, map(catalogue_version, ephemerides)), None)),
        "seconds": seconds,
        "noise": _noise_used(periods),
        "counts": {key: counts[key] for key in ("locked", "open", "lost", "out_of_band")},
        "pulsars": rows,
    }
