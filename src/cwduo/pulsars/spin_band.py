"""Bound the spin frequency and its derivative where the ephemeris is not phase-connected.

The result is the parameter space of the semi-coherent search: a band of offsets from the ephemeris.
It always contains the ephemeris itself. It also contains the departures from linear spin-down that
young pulsars show, through their braking index and through the spin-up in glitches.

To "track" a signal is to follow it with that search. A catalogue entry is an ephemeris taken from
the ATNF pulsar catalogue, whose values are rounded and may come from several papers.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import Polynomial

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars import marks
from cwduo.pulsars.ephemeris import Ephemeris, bare_name
from cwduo.pulsars.irregularities import (
    GLITCHES_PER_HZ,
    LARGE_GLITCH,
    TimingIrregularities,
    timing_noise_rms,
)
from cwduo.pulsars.marks import GlitchHistory, KnownGlitch
from cwduo.pulsars.omissions import dephasing_by
from cwduo.pulsars.parameter_errors import ParameterErrors, PhaseError
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.phase import divergence, spin_at
from cwduo.pulsars.phase_uncertainty import BOX_SIGMAS, irregularities_of, probe_times
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import DAY, TCB_PER_TDB, YEAR, gps_of_mjd

#: The largest residual phase per sample of a tracked signal, in cycles. Heterodyned data keep 80 %
#: of 2F there.
MAX_TRACKED_CYCLES_PER_SAMPLE = 0.36
#: Timing noise is stated as the rms change of the frequency derivative over this many seconds.
MONTH = 30 * DAY
# The largest offset in spin frequency, in Hz: that which a sample every 7.5 s can represent.
_WIDEST_BAND = MAX_TRACKED_CYCLES_PER_SAMPLE / (2 * 7.5)
# An F2 whose braking index n = F0·F2/F1² is in this range is taken as secular, not as timing noise.
_PLAUSIBLE_BRAKING = (1.0, 4.0)
# The fractional uncertainty of such an F2.
_F2_FRACTIONAL_ERROR = 0.15
# The range of braking indices, over decades, of pulsars that glitch often.
_LONG_TERM_BRAKING = (-1.5, 4.0)
# The fraction by which a single fit can misjudge the long-term spin-down rate.
_SPIN_DOWN_ERROR = 0.01
# The fraction of the spin-down that glitches typically reverse.
_TYPICAL_ACTIVITY = 0.01
# The fraction by which the frequency derivative varies between glitches.
_F1_VARIATION = 0.015
# The fraction by which the frequency derivative recovers in a year.
_YEARLY_RECOVERY = 0.005
# The Crab's frequency derivative changes from month to month by this many times the prediction of
# the timing-noise scaling law.
_NOISE_OVER_LAW = 10.0
# For an entry without F1: the largest dP/dt of a young pulsar, and of a recycled one.
_MAX_PERIOD_DERIVATIVES = (2e-13, 1e-17)
# A pulsar that spins faster than this, in Hz, is taken to be recycled.
_MAX_YOUNG_SPIN = 65.0
# Glitches per year: the lowest rate that is allowed for, and the highest of any known pulsar.
_GLITCH_RATE_RANGE = (0.05, 4.0)
# The MJD of a change that no glitch list has: this pulsar's spin-down rate rose permanently by 36 %
# (Marshall et al. 2015). It is listed under its J name and its B name.
_NEW_SPIN_DOWN_SINCE = {"0540-6919": 55_900, "0540-69": 55_900}
# The largest 3σ error of the orbital or daily Doppler modulation, in cycles of the wave.
_MAX_MODULATION_ERROR = 0.15
# Converts an error in the annual Doppler shift (Hz) to one in the daily phase modulation (cycles).
# It is the Earth's radius in light seconds over its orbital speed in units of c.
_DAILY_CYCLES_PER_ANNUAL_HZ = 0.0213 / 1e-4
# The number of times across the data at which the band is evaluated.
_N_TIMES = 33


@dataclass(frozen=True)
class SpinBand:
    """The range of the spin frequency and its derivative, in Hz and seconds.

    `centre` is the offset of the band from the ephemeris, as a polynomial in GPS time. `df0` and
    `df1` are the half-widths about it. `noise` is the rms change of the frequency derivative in a
    MONTH, and `curvature` bounds the second derivative.

    Glitches occur at `glitch_rate` per second, with steps of up to about `step` in frequency, and
    typically `glitch_f1_step` in its derivative. `listed` are the known glitches that the ephemeris
    does not model, within the GPS `span` of the data.
    """

    centre: Polynomial
    df0: float
    df1: float
    noise: float
    curvature: float
    glitch_rate: float
    step: float
    glitch_f1_step: float
    listed: list[KnownGlitch]
    span: tuple[float, float]

    def furthest_centre(self, order: int = 0) -> float:
        """Return the centre's largest offset, in frequency (`order` 0) or its derivative (1)."""
        return float(np.abs(self.centre.deriv(order)(np.linspace(*self.span, _N_TIMES))).max())

    @property
    def edges(self) -> tuple[float, float]:
        """Return the lowest and the highest offset from the ephemeris in the band, in Hz."""
        centres = self.centre(np.linspace(*self.span, _N_TIMES))
        return float(centres.min() - self.df0), float(centres.max() + self.df0)

    @property
    def max_offset(self) -> float:
        """Return the offset from the ephemeris to the far edge of the band, in Hz."""
        return self.furthest_centre() + self.df0

    def spacing(self, default: float, harmonic: float = 2) -> float:
        """Halve the `default` sample spacing, in seconds, until the data contain the band."""
        halvings = math.log2(harmonic * self.max_offset * default / MAX_TRACKED_CYCLES_PER_SAMPLE)
        return default / 2 ** max(math.ceil(halvings), 0)


def _glitch_activity(history: GlitchHistory, f0: float, f1: float) -> float:
    """Return the fraction of a pulsar's spin-down that its glitches reverse."""
    if len(history.listed) < 3 or not f1:
        return _TYPICAL_ACTIVITY
    steps = f0 * sum(glitch.df_over_f for glitch in history.listed[1:])
    seconds = DAY * (history.listed[-1].mjd - history.listed[0].mjd)
    return min(max(steps / (abs(f1) * seconds), _TYPICAL_ACTIVITY / 2), 3 * _TYPICAL_ACTIVITY)


def _has_plausible_braking(timing: Timing) -> bool:
    """Return whether F2 gives a braking index that can be secular."""
    f0, f1, f2 = map(float, (*timing.spin, 0, 0)[:3])
    return bool(f1) and _PLAUSIBLE_BRAKING[0] <= f2 * f0 / f1**2 <= _PLAUSIBLE_BRAKING[1]


def _extreme_evolutions(
    irregularities: TimingIrregularities, history: GlitchHistory, times: FloatArray
) -> FloatArray:
    """Return the offsets from the ephemeris for each extreme evolution of the spin.

    The shape is (evolutions, 2, times), for the frequency and its derivative. Each evolution starts
    at the edge of the span over which the ephemeris is valid. There are three cases:

    - F2 is secular: it is varied by its uncertainty.
    - A catalogue entry lacks F1: F1 takes its largest plausible values.
    - Otherwise: the braking index and the spin-up by glitches each take their extreme values.
    """
    timing = irregularities.timing
    edges = np.clip(times, *irregularities.valid_span)
    since = times - edges
    predicted, at_edge = (
        np.transpose([spin_at(timing, t) for t in epochs]) for epochs in (times, edges)
    )
    linear = np.array([at_edge[0] + at_edge[1] * since, at_edge[1]]) - predicted
    per_f2 = np.array([since**2 / 2, since])
    if _has_plausible_braking(timing):
        with_f2 = float(timing.spin[2]) * per_f2
        bases = 0 * per_f2, linear + with_f2
        return np.array(
            [base + side * _F2_FRACTIONAL_ERROR * with_f2 for base in bases for side in (-1, 1)]
        )

    f0, f1 = float(at_edge[0, 0]), float(at_edge[1, 0])
    if not f1 and irregularities.from_catalogue:
        max_f1 = f0**2 * _MAX_PERIOD_DERIVATIVES[f0 > _MAX_YOUNG_SPIN]
        with_f1 = max_f1 * np.array([since, np.ones(since.size)])
        return np.array([0.1 * with_f1, -with_f1])  # acceleration in a cluster can mimic spin-up
    f1_variation = _F1_VARIATION * abs(f1) * np.minimum(np.abs(since).max() / (YEAR / 4), 1)
    fractions = -_SPIN_DOWN_ERROR, _SPIN_DOWN_ERROR + 2 * _glitch_activity(history, f0, f1)
    evolutions = [0 * per_f2]
    for braking, side in zip(_LONG_TERM_BRAKING, (-1, 1), strict=True):
        for fraction in fractions:
            glitching = np.array(
                [fraction * abs(f1) * since, np.full(since.size, side * f1_variation)]
            )
            evolutions.append(linear + braking * f1**2 / f0 * per_f2 + glitching)
    return np.array(evolutions)


def _spin_sigmas(terms: list[PhaseError], timing: Timing, times: FloatArray) -> FloatArray:
    """Return the largest 1σ errors in the spin frequency and its first two derivatives.

    They are finite differences of the phase errors `terms`, over steps of ten days.
    """
    lag = 10.0 * DAY
    around = [Partials(timing, times + k * lag) for k in (-1.5, -0.5, 0.5, 1.5)]
    cycles = np.reshape([[term.cycles(at) for at in around] for term in terms], (-1, 4, times.size))
    derivatives = [np.diff(cycles, order, axis=1).mean(axis=1) / lag**order for order in (1, 2, 3)]
    return np.array([np.linalg.norm(rows, axis=0).max() for rows in derivatives])


def _require_known_orbit(
    pulsar: Ephemeris, errors: ParameterErrors, irregularities: TimingIrregularities
) -> None:
    """Raise an InputError if the orbital modulation is too uncertain to be removed."""
    timing = irregularities.timing
    span = irregularities.first, irregularities.last
    variations = [
        term for term in irregularities.terms(marks.glitch_history(pulsar)) if term.anomaly
    ]
    at = Partials(timing, probe_times(spans.between(*span)))
    variance = sum(term.cycles(at).var() for term in errors.orbit() + variations)
    if 2 * 3 * math.sqrt(variance) > _MAX_MODULATION_ERROR:  # 3σ at twice the spin frequency
        raise InputError(
            f"{pulsar.source}: its orbit is not known well enough for a semi-coherent search; use "
            "an ephemeris that covers the data"
        )


def _glitch_rate(history: GlitchHistory, f1: float) -> float:
    """Return the glitch rate per second: the pulsar's, or the population's if few are known."""
    rate = history.per_day / DAY
    if history.count < 3:
        rate = max(rate, GLITCHES_PER_HZ * abs(f1))
    return min(max(rate, _GLITCH_RATE_RANGE[0] / YEAR), _GLITCH_RATE_RANGE[1] / YEAR)


@lru_cache(maxsize=1024)
def spin_band(pulsar: Ephemeris, first: float, last: float) -> SpinBand:
    """Return the band for data between two GPS times, or raise an InputError if it has no bound."""
    irregularities = irregularities_of(pulsar, first, last)
    timing = irregularities.timing
    if cause := divergence(timing, first, last):
        raise InputError(cause)
    orbital_terms = [term for term in read_timing(pulsar)[1] if term.changes_orbit]
    if cause := dephasing_by(orbital_terms, first, last):
        raise InputError(f"{pulsar.source}: {cause}")
    changed = gps_of_mjd(_NEW_SPIN_DOWN_SINCE.get(bare_name(pulsar.name), math.inf))
    if irregularities.valid_span[1] < changed < last:
        raise InputError(
            f"{pulsar.source}: its spin-down rate rose by a third after this ephemeris was fitted; "
            "use one from after 2011"
        )
    errors = ParameterErrors(irregularities.entries, timing, marks.papers(pulsar))
    if timing.orbit:
        _require_known_orbit(pulsar, errors, irregularities)

    # The centre of the band is the quadratic that runs midway between the extreme evolutions.
    times = np.linspace(first, last, _N_TIMES)
    history = marks.glitch_history(pulsar)
    f0, f1 = spin_at(timing, (first + last) / 2)
    evolutions = _extreme_evolutions(irregularities, history, times)
    middle = (evolutions.min(axis=0) + evolutions.max(axis=0)) / 2
    centre = Polynomial.fit(times, middle[1], 1).integ()
    offsets = evolutions[:, 0] - centre(times)
    centre += (offsets.min() + offsets.max()) / 2
    f1_offsets = evolutions[:, 1] - centre.deriv()(times)

    # Add the uncertainties of F0, F1 and the position. The extreme evolutions already cover those
    # of the higher derivatives.
    lowest = [term for term in errors.spin() if term.shifts.keys() & {"F0", "F1"}]
    stated = BOX_SIGMAS * _spin_sigmas(lowest, timing, times)
    from_position = 3 * _spin_sigmas([*errors.sky()], timing, times)
    if 2 * _DAILY_CYCLES_PER_ANNUAL_HZ * from_position[0] > _MAX_MODULATION_ERROR:
        raise InputError(
            f"{pulsar.source}: its position is not known well enough for a semi-coherent search; "
            "use an ephemeris with a more precise position"
        )

    # Estimate the sizes of glitches and timing noise, from the pulsar's history where possible.
    unmodelled = [glitch for glitch in history.listed if not irregularities.has_glitch(glitch)]
    between = min(first, float(timing.epoch)), max(last, float(timing.epoch))
    intervening = [
        glitch for glitch in unmodelled if between[0] < gps_of_mjd(glitch.mjd) < between[1]
    ]
    step = max([LARGE_GLITCH, *(f0 * glitch.df_over_f for glitch in history.listed)])
    f1_steps = [abs(glitch.df1_over_f1) for glitch in history.listed if glitch.df1_over_f1]
    f1_step = abs(f1) * min(float(np.median(f1_steps or [_YEARLY_RECOVERY])), _F1_VARIATION)
    noise = _NOISE_OVER_LAW * timing_noise_rms(timing, YEAR) / YEAR**2
    curvature = float(np.abs(np.diff(f1_offsets) / np.diff(times)).max()) + from_position[2]
    if not _has_plausible_braking(timing):
        curvature = max(curvature, _YEARLY_RECOVERY * abs(f1) / YEAR)

    # The half-widths add all of these linearly, with room for a few glitches. The band also allows
    # for an ephemeris in the wrong one of TCB and TDB.
    df1 = float(np.abs(f1_offsets).max()) + stated[1] + from_position[1] + 4 * f1_step + 5 * noise
    evolved = max(
        float(np.ptp(offsets)) / 2, f0 * sum(glitch.df_over_f for glitch in intervening) / 2
    )
    df0 = evolved + stated[0] + from_position[0] + 3 * step + df1 * (last - first) / 2
    band = SpinBand(
        centre=centre,
        df0=df0 + float(TCB_PER_TDB - 1) * f0,
        df1=df1,
        noise=noise,
        curvature=curvature,
        glitch_rate=_glitch_rate(history, f1),
        step=step,
        glitch_f1_step=f1_step,
        listed=[glitch for glitch in unmodelled if first < gps_of_mjd(glitch.mjd) < last],
        span=(first, last),
    )
    if band.max_offset > _WIDEST_BAND:
        raise InputError(
            f"{pulsar.source}: its spin frequency may be {band.max_offset:.2g} Hz off, too far "
            "to track; use an ephemeris from nearer the time of the data"
        )
    return band


def band_or_reason(pulsar: Ephemeris, time: FloatArray) -> SpinBand | str:
    """Return the band over some GPS segments or times, or the reason why there is none."""
    try:
        return spin_band(pulsar, float(time.min()), float(time.max()))
    except InputError as error:
        return error.as_finding().partition(": ")[2]
