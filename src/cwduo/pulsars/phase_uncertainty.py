"""Assess whether an ephemeris is phase-connected over some data, and size a search to cover it.

Each source of uncertainty is a `PhaseError`: a function of time with a Gaussian amplitude. The
singular value decomposition of these functions over the times of the data diagonalises the phase
metric. Its singular vectors are the axes of a template bank, and its singular values s_k are the
rms phase errors of the wave along them, in radians at 1σ. A single template at the ephemeris then
keeps, on average, a fraction

    Π_k (1 + 2 s_k²)^(−1/2)

of the signal's 2F. The "box" is the parameter space that the template bank covers. The functions
are evaluated at "probe times", a representative sample of the times of the data.

The phase of an ephemeris is "locked" if one template suffices (it is phase-connected over the
data), "open" if its uncertainties require a template bank, and "lost" if no feasible coherent bank
covers them. Harmonic 2 is the signal at twice the spin frequency, and TRES is the rms residual of
the radio fit. A catalogue entry is an ephemeris taken from the ATNF pulsar catalogue, whose values
are rounded and may come from several papers.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache

import numpy as np

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.caveats import CaveatCode
from cwduo.enums import TextEnum
from cwduo.errors import InputError, StorageError
from cwduo.pulsars import marks
from cwduo.pulsars.barycentre import FIRST_EPHEMERIS_GPS
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, is_injection, parse_ephemeris, without_keys
from cwduo.pulsars.fitted_range import FittedRange, fitted_range
from cwduo.pulsars.irregularities import TimingIrregularities, unlisted_glitches
from cwduo.pulsars.omissions import dephasing_by
from cwduo.pulsars.parameter_errors import ParameterErrors, PhaseError
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import TCB_ORIGIN_GPS, TCB_PER_TDB, dialect_of, gps_of_mjd
from cwduo.text import parse_number

#: The half-width of the parameter space along each axis, in standard deviations.
BOX_SIGMAS = 5.0
# Catalogue entries have been wrong by 39σ. For an ephemeris that is not a single fit, the parameter
# space is therefore widened by the largest of these factors that keeps the search cheap.
_WIDENINGS = (10.0, 7.0, 5.0, 3.5, 2.5, 1.75)
# A search is cheap up to this many templates and this many passes over the data.
_CHEAP_TEMPLATES = 10**7
_CHEAP_PASSES = 30
#: The mean mismatch (fractional loss of 2F) of the template bank, summed over its axes, before a
#: peak is refined.
GRID_MISMATCH = 0.2
#: The largest template bank, which takes a few core-minutes. A phase that needs more is lost.
MAX_TEMPLATES = 10**9
#: One non-uniform FFT covers this many axes. Each grid point of the other axes costs a pass over
#: the data.
AXES_AT_ONCE = 3
# The most passes over the data. A phase that needs more is lost.
_MAX_PASSES = 3000
#: The default interval between heterodyned samples, in seconds.
DEFAULT_SPACING = 60.0
# The residual phase per sample, in cycles, up to which heterodyned data keep 99 % of the SNR.
_MAX_CYCLES_PER_SAMPLE = 0.18
#: The largest frequency offset at harmonic 2, in Hz: that which a sample every 4 s can represent.
WIDEST_BAND = _MAX_CYCLES_PER_SAMPLE / 4
# The largest expected mismatch of a locked phase, from the errors that a template bank could cover.
# It is small because stated uncertainties are often too low by a factor of two or three, which
# multiplies the mismatch by five or ten.
_MAX_LOCKED_MISMATCH = 0.02
# The largest acceptable mismatch that no template can recover, such as that from the residuals of
# the radio fit. A locked phase may have this much in addition; with more, the phase is lost.
_MAX_IRREDUCIBLE_MISMATCH = 0.2
# The largest error in orbital phase at the edge of the parameter space, in radians. Beyond it, the
# phase errors are no longer linear.
_MAX_ANOMALY = 1.0
# The mean mismatch from a large glitch at a random time within the data.
_GLITCH_MISMATCH = 0.4
# The numbers of probe times at which phase errors are evaluated: in the data, and in the range of
# the radio fit.
_N_PROBES = 1024
_N_FIT_PROBES = 256
# The rms residual of a radio fit, in cycles, unless TRES states a larger one.
_MIN_RESIDUAL = 1e-3
# The golden ratio minus 1, whose multiples modulo 1 are evenly spread.
_GOLDEN = (math.sqrt(5) - 1) / 2


class PhaseStatus(TextEnum):
    """Whether an ephemeris is phase-connected over some data. The values are stored in results."""

    #: A single template at the ephemeris keeps nearly all of the signal.
    LOCKED = "locked"
    #: The timing uncertainties require a template bank, and one of a feasible size covers them.
    OPEN = "open"
    #: No feasible coherent template bank covers the timing uncertainties.
    LOST = "lost"


@dataclass(frozen=True)
class Phase:
    """Whether the ephemeris is phase-connected over the data.

    `status` is locked, open or lost (see `PhaseStatus`). `expected_loss` is the expected mismatch:
    the fraction of 2F that a single template at the ephemeris would lose. `causes` describes the
    main sources of uncertainty, and for a lost phase ends with what rules out a coherent search.

    `templates` is the size of the template bank that would cover the uncertainties, whatever the
    status. It can exceed 1 for a locked phase, because the bank extends to at least 5σ, and it can
    be too large to search for a lost one. It is None if it cannot be computed, or exceeds 2⁵³.
    """

    status: PhaseStatus
    expected_loss: float
    causes: list[str]
    templates: int | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", PhaseStatus(self.status))


@cache
def _quasi_uniform(count: int) -> FloatArray:
    """Return one point in each of `count` equal parts of [0, 1), jittered to avoid aliasing."""
    return (np.arange(count) + np.arange(count) ** 2 * _GOLDEN % 1) / count


def probe_times(segments: FloatArray, count: int = _N_PROBES) -> FloatArray:
    """Return probe times: `count` GPS times spread evenly over some segments (n, 2).

    They are irregular enough not to alias with any orbital period.
    """
    return _probes(np.asarray(segments, dtype=float).tobytes(), count).copy()


@lru_cache(maxsize=4)  # every pulsar of a catalogue asks for the same time
def _probes(packed_spans: bytes, count: int) -> FloatArray:
    segments = np.frombuffer(packed_spans).reshape(-1, 2)
    ends = np.cumsum(segments[:, 1] - segments[:, 0])
    positions = _quasi_uniform(count) * ends[-1]
    index = np.searchsorted(ends, positions)
    return segments[index, 1] - (ends[index] - positions)


def probe_times_among(times: FloatArray) -> FloatArray:
    """Return a representative subset of the times of some samples, in order, as probe times."""
    if times.size <= _N_PROBES:
        return np.sort(times)
    return np.sort(times)[
        probe_times(spans.between(0, times.size)).astype(int).clip(max=times.size - 1)
    ]


def grid_steps(half_widths: FloatArray) -> tuple[float, FloatArray]:
    """Return the step of the template grid, and the number of templates along each axis.

    The step and `half_widths` are in radians rms of the wave's phase. A step s has a mean mismatch
    of s²/12 per axis. An axis that is narrower than one step has a single template.
    """
    step = 0.0
    for axes in range(1, half_widths.size + 1):
        step = math.sqrt(12 * GRID_MISMATCH / max(axes, 2))
        if np.count_nonzero(half_widths > step / 2) <= axes:
            break
    step = step or 1.0
    return step, 2 * np.ceil(half_widths / step - 0.5) + 1


@dataclass(frozen=True)
class PhaseUncertainty:
    """The phase errors of one ephemeris, with their correlations.

    For independent standard normal variables y, the amplitudes of `terms` are `mixing @ y`.
    """

    timing: Timing
    terms: list[PhaseError] = field(default_factory=list)
    mixing: FloatArray = field(default_factory=lambda: np.zeros((0, 0)))

    def term_rows(self, at: Partials) -> FloatArray:
        """Return the 1σ phase error of each term, in cycles, with shape (terms, times)."""
        return np.reshape([term.cycles(at) for term in self.terms], (-1, at.times.size))

    def rows(self, at: Partials) -> FloatArray:
        """Return the independent phase errors, in cycles, with shape (errors, times).

        Their means are removed, because the initial phase φ0 absorbs them.
        """
        rows = self.mixing.T @ self.term_rows(at)
        return rows - rows.mean(axis=1, keepdims=True)

    def max_frequency_offset(self, times: FloatArray) -> float:
        """Return the apparent offset in spin frequency, in Hz, at the edge of the box.

        The offset is the change of the phase errors over one second, at the probe `times`.
        """
        later, now = (
            self.mixing.T @ self.term_rows(Partials(self.timing, times + lag)) for lag in (1, 0)
        )
        # The quantile ignores the spike from a step in the phase.
        return BOX_SIGMAS * float(np.quantile(np.linalg.norm(later - now, axis=0), 0.99))


def _residual_cycles(entries: Entries, timing: Timing) -> float:
    """Return the rms residual of the radio fit (TRES) in cycles, or 0 if it is not stated."""
    return abs(float(parse_number(entries.upper("TRES")) or 0)) * 1e-6 * float(timing.spin[0])


def _mixing(
    terms: list[PhaseError], timing: Timing, fitted: FittedRange, residual: float
) -> FloatArray:
    """Return the matrix that correlates the errors of jointly fitted parameters.

    A .par file has no covariance matrix. But within the fitted range the total phase error cannot
    exceed the `residual` (cycles), however large the individual errors are. Each combination of
    errors is shrunk to satisfy that constraint.
    """
    mixing = np.eye(len(terms))
    correlated = [k for k, term in enumerate(terms) if term.fitted]
    start = max(fitted.start, FIRST_EPHEMERIS_GPS)
    if fitted.is_single_fit and correlated and start < fitted.end:
        at = Partials(timing, probe_times(spans.between(start, fitted.end), _N_FIT_PROBES))
        rows = PhaseUncertainty(
            timing, [terms[k] for k in correlated], np.eye(len(correlated))
        ).rows(at)
        directions, singular_values, _ = np.linalg.svd(
            rows / math.sqrt(_N_FIT_PROBES), full_matrices=False
        )
        allowed = max(residual, _MIN_RESIDUAL) / math.sqrt(len(correlated))
        mixing[np.ix_(correlated, correlated)] = directions / np.hypot(1, singular_values / allowed)
    return mixing


def _anomaly_sigma(terms: list[PhaseError], mixing: FloatArray, at: Partials) -> FloatArray:
    """Return the standard deviation of the orbital phase at each time, in radians."""
    rows = np.reshape([term.anomaly(at) for term in terms if term.anomaly], (-1, at.times.size))
    orbital = mixing[[k for k, term in enumerate(terms) if term.anomaly]]
    return np.sqrt(np.abs(((orbital @ orbital.T @ rows) * rows).sum(axis=0)))


def _with_curvature(linear: PhaseUncertainty) -> PhaseUncertainty:
    """Add the second-order effect of an error δ in the orbital phase.

    It shrinks the projected semi-major axis A1 by a fraction δ²/2. The added term has a standard
    deviation of 1.5σ², where σ is that of δ, so that it equals δ²/2 when both are at 3σ.
    """
    orbit = linear.timing.orbit
    if orbit is None or not any(term.anomaly for term in linear.terms):
        return linear

    def cycles(at: Partials) -> FloatArray:
        sigma = _anomaly_sigma(linear.terms, linear.mixing, at)
        return 1.5 * sigma**2 * orbit.elements["A1"] * at.orbit["A1"]

    mixing = np.eye(len(linear.terms) + 1)
    mixing[:-1, :-1] = linear.mixing
    return PhaseUncertainty(
        linear.timing, [*linear.terms, PhaseError("the orbital phase", cycles)], mixing
    )


@lru_cache(maxsize=1024)  # these errors do not depend on the data
def _parameter_errors(pulsar: Ephemeris) -> tuple[PhaseError, ...]:
    entries = Entries(pulsar.text, pulsar.source)
    return tuple(ParameterErrors(entries, read_timing(pulsar)[0], marks.papers(pulsar)).terms())


def irregularities_of(pulsar: Ephemeris, first: float, last: float) -> TimingIrregularities:
    """Return the timing irregularities of a pulsar for data between two GPS times."""
    entries = Entries(pulsar.text, pulsar.source)
    timing = read_timing(pulsar)[0]
    from_catalogue = marks.papers(pulsar) is not None
    return TimingIrregularities(
        entries, timing, fitted_range(entries, timing, from_catalogue), from_catalogue, first, last
    )


def phase_uncertainty(
    pulsar: Ephemeris, first: float, last: float, widening: float = 1.0
) -> PhaseUncertainty:
    """Return the phase uncertainty between two GPS times, with every σ multiplied by `widening`."""
    timing = read_timing(pulsar)[0]
    if is_injection(pulsar):
        return PhaseUncertainty(timing)
    irregularities = irregularities_of(pulsar, first, last)
    terms = [*_parameter_errors(pulsar), *irregularities.terms(marks.glitch_history(pulsar))]
    mixing = _mixing(
        terms, timing, irregularities.fitted, _residual_cycles(irregularities.entries, timing)
    )
    return _with_curvature(PhaseUncertainty(timing, terms, widening * mixing))


@lru_cache(maxsize=1024)
def other_time_scale(pulsar: Ephemeris) -> Ephemeris | None:
    """Return the ephemeris in the other of TCB and TDB, if its units are ambiguous."""
    entries = Entries(pulsar.text, pulsar.source)
    papers = marks.papers(pulsar) or {}
    spin_paper = papers.get("F0") or papers.get("P0")
    units_from_other_paper = "UNITS" in papers and papers["UNITS"] != spin_paper
    units_unstated = dialect_of(entries).units_are_ambiguous or (
        bool(papers) and "UNITS" not in papers
    )
    if is_injection(pulsar) or not (units_unstated or units_from_other_paper):
        return None
    other = "TDB" if pulsar.units == "TCB" else "TCB"
    return parse_ephemeris(without_keys(pulsar, "UNITS", [f"UNITS {other}"]), pulsar.source)


def _time_scale_mismatch(timing: Timing, times: FloatArray, harmonic: float) -> float:
    """Return the mismatch if the ephemeris is really in the other of TCB and TDB."""
    at = Partials(timing, times)
    drift = float(TCB_PER_TDB - 1)
    cycles = drift * float(timing.spin[0]) * (times - times[0])
    if orbit := timing.orbit:
        epoch_shift = drift * (times - TCB_ORIGIN_GPS)
        cycles += 2 * np.pi * orbit.frequencies[0] * epoch_shift * at.orbit["M"]
    return float(1 - abs(np.exp(2j * np.pi * harmonic * cycles).mean()) ** 2)


def alternative_time_scale(
    pulsar: Ephemeris, times: FloatArray, harmonic: float
) -> Ephemeris | None:
    """Return `other_time_scale`, if data at these GPS times can distinguish the two readings."""
    other = other_time_scale(pulsar)
    matters = (
        other
        and _time_scale_mismatch(read_timing(pulsar)[0], times, harmonic) > _MAX_LOCKED_MISMATCH
    )
    return other if matters else None


@dataclass(frozen=True)
class Assessment:
    """A `Phase`, with its causes by caveat code and the size of the search that covers it.

    A caveat is a coded warning that is stored with a result.

    `max_frequency_offset` is the offset in spin frequency at the edge of the box, in Hz, and
    `passes` is the number of passes over the data (see AXES_AT_ONCE). The box extends to
    `widening` × BOX_SIGMAS standard deviations. Without that widening, it would have
    `stated_templates` templates.
    """

    phase: Phase
    causes_by_code: dict[CaveatCode, list[str]] = field(default_factory=dict)
    max_frequency_offset: float = 0.0
    passes: int = 1
    widening: float = 1.0
    stated_templates: float = math.inf

    def spacing(self, default: float, harmonic: float = 2) -> float:
        """Halve the `default` sample spacing, in seconds, until the band contains the box."""
        spacing = float(default)
        while (
            self.phase.status == PhaseStatus.OPEN
            and harmonic * self.max_frequency_offset * spacing > _MAX_CYCLES_PER_SAMPLE
        ):
            spacing /= 2
        return spacing


def _lost(cause: str, code: CaveatCode = CaveatCode.EPHEMERIS_PRECISION) -> Assessment:
    """Return the assessment of a phase that is lost for a single cause."""
    return Assessment(Phase(PhaseStatus.LOST, 1.0, [cause], None), {code: [cause]})


def _irreducible_losses(
    pulsar: Ephemeris, timing: Timing, times: FloatArray, harmonic: float
) -> dict[tuple[CaveatCode, str], float]:
    """Return the mismatches that no template bank can recover, by caveat code and cause."""
    residual = _residual_cycles(Entries(pulsar.text, pulsar.source), timing)
    gaps = [
        [gps_of_mjd(float(mjd)) for mjd in line.split()] for line in marks.marked(pulsar, "gap")
    ]
    fraction_in_gaps = float(spans.contains(spans.coalesce(gaps), times).mean())
    history = marks.glitch_history(pulsar)
    irregularities = irregularities_of(pulsar, times.min(), times.max())
    glitch_loss = _GLITCH_MISMATCH * irregularities.chance_of_an_unlisted_glitch(history)
    # Gaussian phase noise of σ radians keeps a fraction exp(−σ²) of 2F.
    residual_loss = -math.expm1(-((2 * math.pi * harmonic * residual) ** 2))
    # Data in a gap of Jodrell Bank's ephemeris add noise, but no coherent signal.
    gap_loss = 1 - (1 - fraction_in_gaps) ** 2
    return {
        (CaveatCode.EPHEMERIS_RANGE, unlisted_glitches(history)): glitch_loss,
        (CaveatCode.EPHEMERIS_PRECISION, "the residuals of the radio fit (TRES)"): residual_loss,
        (CaveatCode.EPHEMERIS_RANGE, "gaps in the monthly ephemeris"): gap_loss,
    }


def _has_no_other_uncertainty(pulsar: Ephemeris) -> bool:
    """Return whether the ephemeris has no TRES, no gaps and no ambiguity in its units."""
    has_residual = "TRES" in Entries(pulsar.text, pulsar.source)
    return not (has_residual or marks.marked(pulsar, "gap") or other_time_scale(pulsar))


def _main_causes(
    losses: dict[tuple[CaveatCode, str], float], where: str
) -> dict[CaveatCode, list[str]]:
    """Return up to four significant causes, largest first, grouped by caveat code.

    `where` describes how far the data extend outside the fitted range, if they do.
    """
    causes_by_code: dict[CaveatCode, list[str]] = {}
    largest = max(losses.values())
    for code, cause in sorted(losses, key=losses.__getitem__, reverse=True)[:4]:
        if losses[code, cause] > min(0.05 * largest, _MAX_LOCKED_MISMATCH):
            causes_by_code.setdefault(code, []).append(cause)
    if CaveatCode.EPHEMERIS_RANGE in causes_by_code and where:
        causes_by_code[CaveatCode.EPHEMERIS_RANGE][0] += f", with data that extend {where}"
    return causes_by_code


@dataclass(frozen=True)
class _ParameterSpace:
    """The dimensions of a box.

    `singular_values` are the rms phase errors of the wave along each axis and `anomaly` is the
    error in orbital phase, both in radians at 1σ. `max_offset` is the offset in spin frequency at
    the edge, in Hz.
    """

    singular_values: FloatArray
    anomaly: float
    max_offset: float

    @classmethod
    def of(cls, uncertainty: PhaseUncertainty, at: Partials, harmonic: float) -> "_ParameterSpace":
        if not uncertainty.terms:
            return cls(np.zeros(0), 0.0, 0.0)
        radians = 2 * np.pi * harmonic * uncertainty.rows(at)
        singular_values = np.linalg.svd(radians, compute_uv=False) / math.sqrt(at.times.size)
        anomaly = float(_anomaly_sigma(uncertainty.terms, uncertainty.mixing, at).max())
        return cls(singular_values, anomaly, uncertainty.max_frequency_offset(at.times))

    def widened(self, factor: float) -> "_ParameterSpace":
        return _ParameterSpace(
            factor * self.singular_values, factor * self.anomaly, factor * self.max_offset
        )

    @cached_property
    def _counts(self) -> list[int]:
        """Return the number of templates along each axis, from the widest to the narrowest."""
        return [int(count) for count in grid_steps(BOX_SIGMAS * self.singular_values)[1]]

    @property
    def templates(self) -> int:
        return math.prod(self._counts)

    @property
    def passes(self) -> int:
        return math.prod(self._counts[AXES_AT_ONCE:])

    def is_cheap(self, offset_limit: float) -> bool:
        """Return whether the box needs few templates and passes, and can be searched as it is.

        Its offsets in spin frequency must stay within `offset_limit` Hz, and its errors in orbital
        phase must be small enough to be linear.
        """
        is_small = self.templates <= _CHEAP_TEMPLATES and self.passes <= _CHEAP_PASSES
        return (
            is_small
            and self.max_offset <= offset_limit
            and BOX_SIGMAS * self.anomaly <= _MAX_ANOMALY
        )


def _widest_cheap_box(
    pulsar: Ephemeris, nominal: _ParameterSpace, at: Partials, harmonic: float, spacing: float
) -> tuple[_ParameterSpace, float]:
    """Return the widest box that is still cheap to search, and its widening factor.

    The box must fit in the band of data that are sampled every `spacing` seconds.
    """
    span = float(at.times.min()), float(at.times.max())
    if irregularities_of(pulsar, *span).fitted.is_single_fit:
        return nominal, 1.0
    offset_limit = _MAX_CYCLES_PER_SAMPLE / (harmonic * spacing)
    for factor in _WIDENINGS:
        wider = nominal.widened(factor)
        if nominal.anomaly and wider.is_cheap(offset_limit):  # the second-order term grows faster
            wider = _ParameterSpace.of(phase_uncertainty(pulsar, *span, factor), at, harmonic)
        if wider.is_cheap(offset_limit):
            return wider, factor
    return nominal, 1.0


def assess(
    pulsar: Ephemeris, times: FloatArray, harmonic: float = 2, spacing: float = DEFAULT_SPACING
) -> Assessment:
    """Assess the phase of an ephemeris over some data, for harmonics up to `harmonic`.

    `times` are probe times of the data, from `probe_times` or `probe_times_among`. `spacing` is the
    interval between samples, in seconds.
    """
    return _assess(pulsar, np.asarray(times, dtype=float).tobytes(), harmonic, spacing)


def _term_losses(
    uncertainty: PhaseUncertainty, at: Partials, harmonic: float
) -> dict[tuple[CaveatCode, str], float]:
    """Return the phase variance of the wave by caveat code and cause: the mismatch, if small."""
    losses: dict[tuple[CaveatCode, str], float] = defaultdict(float)
    variances = uncertainty.term_rows(at).var(axis=1) * (uncertainty.mixing**2).sum(axis=1)
    for term, variance in zip(uncertainty.terms, variances.tolist(), strict=True):
        losses[term.code, term.cause] += (2 * math.pi * harmonic) ** 2 * variance
    return losses


# Each pulsar is assessed three times: to select it, to choose its sample spacing, and for caveats.
@lru_cache(maxsize=1024)
def _assess(pulsar: Ephemeris, packed_times: bytes, harmonic: float, spacing: float) -> Assessment:
    """Compute `assess`. The probe times are given as bytes so that the result can be cached."""
    times = np.frombuffer(packed_times)
    try:
        timing, omitted = read_timing(pulsar)
    except InputError as error:
        return _lost(f"it gives no phase: {error.as_finding().partition(': ')[2]}")
    span = float(times.min()), float(times.max())
    if cause := dephasing_by(omitted, *span, harmonic):
        return _lost(cause)
    if is_injection(pulsar):
        return Assessment(Phase(PhaseStatus.LOCKED, 0.0, [], 1))
    try:
        with np.errstate(over="raise", invalid="raise"):
            uncertainty = phase_uncertainty(pulsar, *span)
            if not uncertainty.terms and _has_no_other_uncertainty(pulsar):
                return Assessment(Phase(PhaseStatus.LOCKED, 0.0, [], 1))
            at = Partials(timing, times)
            nominal = _ParameterSpace.of(uncertainty, at, harmonic)
    except StorageError:
        raise
    except (FloatingPointError, OverflowError, InputError):
        return _lost(
            "its terms cannot be evaluated at the time of the data", CaveatCode.EPHEMERIS_RANGE
        )

    losses = _term_losses(uncertainty, at, harmonic)
    recovered = float(np.exp(-np.log1p(2 * nominal.singular_values**2).sum() / 2))
    box, widening = _widest_cheap_box(pulsar, nominal, at, harmonic, spacing)
    templates = box.templates
    # If the time scale is ambiguous, the two readings are equally likely, and both are searched.
    if alternative_time_scale(pulsar, times, harmonic):
        loss = _time_scale_mismatch(timing, times, harmonic)
        losses[CaveatCode.EPHEMERIS_PRECISION, "its time scale, which may be TCB or TDB"] = loss / 2
        recovered = recovered * (1 - loss / 2)
        templates = 2 * templates
    irreducible = _irreducible_losses(pulsar, timing, times, harmonic)
    for key, loss in irreducible.items():
        losses[key] += loss
    irreducible_loss = 1 - math.prod(1 - loss for loss in irreducible.values())
    expected_loss = float(1 - recovered * (1 - irreducible_loss))
    if 1 - recovered <= _MAX_LOCKED_MISMATCH and irreducible_loss <= _MAX_IRREDUCIBLE_MISMATCH:
        phase = Phase(PhaseStatus.LOCKED, expected_loss, [], templates)
        return Assessment(phase, {}, box.max_offset, box.passes, widening, nominal.templates)

    # The phase is open, unless one of these obstacles rules out a coherent search.
    too_many = templates > MAX_TEMPLATES or box.passes > _MAX_PASSES
    obstacles = {
        f"a coherent search would need {float(min(templates, 10**99)):.1g} templates": too_many,
        f"its frequency may be {2 * box.max_offset:.2g} Hz off": 2 * box.max_offset > WIDEST_BAND,
        "its orbital phase is unknown": BOX_SIGMAS * box.anomaly > _MAX_ANOMALY,
        "no template bank can recover that loss": irreducible_loss > _MAX_IRREDUCIBLE_MISMATCH,
    }
    outside, where = irregularities_of(pulsar, *span).fitted.beyond(*span)
    causes_by_code = _main_causes(losses, where if outside else "")
    causes = [cause for group in causes_by_code.values() for cause in group]
    reasons = [reason for reason, applies in obstacles.items() if applies][:1]
    n_templates = templates if templates < 2**53 else None  # JSON readers round larger integers
    phase = Phase(
        PhaseStatus.LOST if reasons else PhaseStatus.OPEN,
        expected_loss,
        causes + reasons,
        n_templates,
    )
    return Assessment(
        phase, causes_by_code, box.max_offset, box.passes, widening, nominal.templates
    )
