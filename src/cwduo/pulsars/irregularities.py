"""List the phase errors from what an ephemeris cannot predict.

These are timing noise, glitches that it does not model, high-order polynomials outside their fitted
range, and the orbital-period variations of black widows and redbacks.

Each `PhaseError` is a function of time that gives one independent error at 1σ, in rotational
cycles. Its argument `at` holds the times and the phase's partial derivatives at them. The fitted
range is the span of the radio data behind the ephemeris. A catalogue entry is an ephemeris taken
from the ATNF pulsar catalogue, whose values are rounded and may come from several papers.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.caveats import CaveatCode
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.fitted_range import FittedRange
from cwduo.pulsars.marks import GlitchHistory, KnownGlitch
from cwduo.pulsars.parameter_errors import PhaseError, PhaseFunction, glitch_step_phase
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.timing import Orbit, Timing
from cwduo.pulsars.units import DAY, YEAR, gps_of_mjd
from cwduo.text import counted, parse_number

# The code of the caveat (the warning stored with a result) to which all these errors lead.
_CODE = CaveatCode.EPHEMERIS_RANGE
# The factor applied to the scaling law of timing noise. Pulsars scatter fivefold about the law, and
# it describes the residuals of a fit, not an extrapolation.
_NOISE_MARGIN = 10.0
# The number of cosine modes that represent timing noise within the data.
_N_NOISE_MODES = 6
# The number of frequencies that represent a red-noise spectrum which the file states.
_N_NOISE_FREQUENCIES = 24
#: The typical size of a large glitch, in Hz (Fuentes et al. 2017).
LARGE_GLITCH = 2e-5
#: The number of large glitches per Hz of spin-down (Fuentes et al. 2017).
GLITCHES_PER_HZ = 420.0
# A polynomial fit can absorb a glitch whose phase stays below this many cycles.
_MAX_ABSORBED_CYCLES = 1.0
# A glitch that adds fewer cycles than this over the data does not matter.
_MIN_GLITCH_CYCLES = 0.5
# Unknown glitches are neglected if fewer than this many are expected. For a pulsar that is known to
# glitch, at least this many are assumed.
_MIN_EXPECTED_GLITCHES = 0.1
# A listed glitch size is treated as this many standard deviations. A glitch partly recovers, so its
# permanent step lies anywhere between zero and the listed size.
_SIGMAS_PER_GLITCH = 2.5
# The standard deviation of a glitch's jump in phase, in rotational cycles. It is about that of a
# phase that is uniform over one cycle of the wave at twice the spin frequency: 0.5/√12.
_GLITCH_PHASE_SIGMA = 0.15
# The fractional variation of the orbital period over years, by the catalogue's type of ablated
# companion: ultra-light (black widows) or main-sequence (redbacks).
_PERIOD_VARIATION = {"UL": 3e-8, "MS": 1e-7}
# The longest orbital period, in seconds, at which a companion is taken to be ablated.
_MAX_ABLATING_PERIOD = 1.5 * DAY


def timing_noise_rms(timing: Timing, seconds: float) -> float:
    """Return the rms timing noise over a span of `seconds`, in cycles.

    This is the scaling law of Shannon and Cordes (2010):

        σ = 4.95 µs · (f0/Hz)^−1.4 · |f1/(1e-15 Hz/s)|^1.1 · (T/yr)².
    """
    f0 = float(timing.spin[0])
    f1 = float((*timing.spin, 0)[1])
    return f0 * 4.95e-6 * f0**-1.4 * abs(f1 / 1e-15) ** 1.1 * (seconds / YEAR) ** 2


def has_timing_noise_model(timing: Timing) -> bool:
    """Return whether the model has terms that absorb arbitrary timing noise, such as WAVE or F3."""
    return bool(timing.pieces or timing.waves.terms or timing.interpolated or any(timing.spin[3:]))


def typical_glitch_size(history: GlitchHistory, timing: Timing) -> float:
    """Return the rms size of a pulsar's glitches in Hz, or LARGE_GLITCH if none is known."""
    steps = [glitch.df_over_f for glitch in history.listed if glitch.df_over_f]
    return float(timing.spin[0]) * math.sqrt(np.mean(np.square(steps))) if steps else LARGE_GLITCH


def unlisted_glitches(history: GlitchHistory) -> str:
    """Describe the glitches that may be missing from the lists, as a cause of phase uncertainty.

    NGLT is the ATNF catalogue's count of a pulsar's glitches.
    """
    if history.unlisted:
        count = counted(history.unlisted, "glitch", "glitches")
        return (
            f"{count} in the catalogue's count (NGLT) with no listed epoch "
            "(put glitch.db beside the catalogue, or give --glitches)"
        )
    return f"glitches after MJD {history.end:.0f}, where the glitch list ends (see --glitches)"


def _value(entries: Entries, key: str) -> float | None:
    number = parse_number(entries.upper(key))
    return None if number is None else float(number)


def red_noise_spectrum(entries: Entries) -> tuple[float, float] | None:
    """Return the amplitude A and the spectral index γ of the red noise that a file states.

    They follow the convention of pulsar timing arrays: P(f) = A²/(12π²) · (f·yr)^−γ yr³.
    """
    log10_amplitude = _value(entries, "TNREDAMP")
    index = _value(entries, "TNREDGAM")
    if log10_amplitude is not None and index is not None and log10_amplitude < 0:
        return 10**log10_amplitude, min(abs(index), 10)
    amplitude = _value(entries, "RNAMP")
    tempo_index = _value(entries, "RNIDX")
    if amplitude and tempo_index is not None:  # TEMPO's is in µs·√yr
        return abs(amplitude) * 1e-6 / YEAR * 2 * math.pi * math.sqrt(3), min(abs(tempo_index), 10)
    return None


@dataclass(frozen=True)
class TimingIrregularities:
    """The unpredictable phase errors of one ephemeris, for data from GPS `first` to `last`.

    `entries` are the lines of the .par file, and `from_catalogue` is true for a catalogue entry.
    """

    entries: Entries
    timing: Timing
    fitted: FittedRange
    from_catalogue: bool
    first: float
    last: float

    @property
    def valid_span(self) -> tuple[float, float]:
        """Return the GPS span over which the ephemeris follows the pulsar's rotation.

        A catalogue entry has no timing-noise terms, so that span is only its epoch.
        """
        epoch = float(self.timing.epoch)
        return (epoch, epoch) if self.from_catalogue else (self.fitted.start, self.fitted.end)

    def _extrapolations(self, start: float, end: float) -> Iterator[tuple[float, int, float]]:
        """Yield a tuple for each side on which the data extend beyond the span `start` to `end`.

        It holds the GPS time of that edge of the span, the side (−1 before or +1 after), and the
        seconds from the edge to the furthest data.
        """
        for edge, side, time in ((start, -1, self.first), (end, 1, self.last)):
            if (extent := side * (time - edge)) > 0:
                yield edge, side, extent

    def _stated_red_noise(self, amplitude: float, index: float) -> Iterator[PhaseError]:
        """Yield a sine and a cosine for each frequency bin of a red-noise spectrum.

        A fit with a red-noise model leaves the noise in the residuals, apart from the quadratic
        that F0 and F1 absorb over the fitted range.
        """
        start = self.fitted.start
        end = max(self.fitted.end, self.fitted.start + DAY)
        total_span = max(end, self.last) - min(start, self.first)
        shortest = max(min(self.last - self.first, total_span), DAY) / 4
        edges = np.geomspace(0.5 / total_span, 1 / shortest, _N_NOISE_FREQUENCIES + 1)
        frequencies = np.sqrt(edges[1:] * edges[:-1])
        density = amplitude**2 / (12 * np.pi**2) * YEAR**3 * (frequencies * YEAR) ** -index
        sizes = float(self.timing.spin[0]) * np.sqrt(density * np.diff(edges))
        fitted_times = np.linspace(start, end, 200)

        def wave(at: Partials, frequency: float, size: float, phase: float) -> FloatArray:
            def shape(times: FloatArray) -> FloatArray:
                return size * np.cos(2 * np.pi * frequency * (times - start) + phase)

            parabola = np.polynomial.Polynomial.fit(fitted_times, shape(fitted_times), 2)
            return shape(at.times) - parabola(at.times)

        for frequency, size in zip(frequencies.tolist(), sizes.tolist(), strict=True):
            for phase in (0, np.pi / 2):
                cycles = partial(wave, frequency=frequency, size=size, phase=phase)
                yield PhaseError(
                    "the red noise that the ephemeris states", cycles, _CODE, slow=True
                )

    def _typical_timing_noise(self) -> Iterator[PhaseError]:
        """Yield timing noise at the level of the scaling law, outside the span of validity.

        It consists of quadratic and cubic drifts from the edge of that span, and cosine modes
        within the data.
        """

        def drift(at: Partials, edge: float, scale: float, size: float, power: int) -> FloatArray:
            return size * np.maximum((at.times - edge) / scale, 0) ** power

        def cosine_mode(
            at: Partials, start: float, span: float, size: float, order: int
        ) -> FloatArray:
            return size * np.cos(np.pi * order * np.clip((at.times - start) / span, 0, 1))

        cause = "timing noise typical of its spin-down rate"
        for edge, side, extent in self._extrapolations(*self.valid_span):
            size = _NOISE_MARGIN * timing_noise_rms(self.timing, extent) / math.sqrt(2)
            for power in (2, 3):
                cycles = partial(drift, edge=edge, scale=side * extent, size=size, power=power)
                yield PhaseError(cause, cycles, _CODE, slow=True)
            span = min(extent, self.last - self.first)
            start = self.last - span if side > 0 else self.first
            for order in range(3, 3 + _N_NOISE_MODES) if span else ():
                # The law gives the residual after a quadratic fit, which the first mode dominates.
                size = _NOISE_MARGIN / 3 * timing_noise_rms(self.timing, span) * (order / 3) ** -2.5
                cycles = partial(cosine_mode, start=start, span=span, size=size, order=order)
                yield PhaseError(cause, cycles, _CODE, slow=True)

    def _glitch(self, cause: str, epoch: float, sizes: dict[int, float]) -> Iterator[PhaseError]:
        """Yield a glitch's steps. `sizes` maps −1 (phase), 0 (F0) and 1 (F1) to 1σ values."""

        def step(at: Partials, order: int, size: float) -> FloatArray:
            # The ephemeris is valid on the side of the glitch where its epoch lies.
            is_before = epoch < self.timing.epoch
            return size * (glitch_step_phase(at, order, epoch) - is_before * at.spin(order, epoch))

        for order, size in sizes.items():
            if size:
                yield PhaseError(cause, partial(step, order=order, size=size), _CODE, slow=True)

    def has_glitch(self, glitch: KnownGlitch) -> bool:
        """Return whether the ephemeris models a glitch, explicitly or by a fit that absorbed it."""
        epoch = gps_of_mjd(glitch.mjd)
        if any(
            abs(modelled.epoch - epoch) < DAY * glitch.margin for modelled in self.timing.glitches
        ):
            return True
        to_edge = min(epoch - self.fitted.start, self.fitted.end - epoch)
        if not self.fitted.is_single_fit or to_edge < 0:
            return False
        cycles = abs(glitch.df_over_f) * float(self.timing.spin[0]) * to_edge
        return has_timing_noise_model(self.timing) or 0 < cycles < _MAX_ABSORBED_CYCLES

    def _listed_glitches(self, listed: list[KnownGlitch]) -> Iterator[PhaseError]:
        """Yield the errors from unmodelled glitches between PEPOCH and any of the data."""
        f0 = float(self.timing.spin[0])
        f1 = abs(float((*self.timing.spin, 0)[1]))
        times = self.first, self.last, float(self.timing.epoch)
        for glitch in listed:
            epoch = gps_of_mjd(glitch.mjd)
            if min(times) < epoch < max(times) and not self.has_glitch(glitch):
                sizes = {
                    0: abs(glitch.df_over_f) * f0 or LARGE_GLITCH,
                    1: abs(glitch.df1_over_f1) * f1,
                }
                sizes = {order: size / _SIGMAS_PER_GLITCH for order, size in sizes.items()}
                # A jump in phase matters only if there are data on both sides of it.
                sizes[-1] = _GLITCH_PHASE_SIGMA if self.first < epoch < self.last else 0.0
                yield from self._glitch(f"the glitch of MJD {glitch.mjd:.0f}", epoch, sizes)

    def _unmonitored(self, history: GlitchHistory) -> Iterator[tuple[float, int, float]]:
        """Yield `_extrapolations` for the time in which the lists could miss a glitch."""
        if history.unlisted:
            yield from self._extrapolations(*self.valid_span)
        elif history.count:
            yield from self._extrapolations(
                -math.inf, max(self.valid_span[1], gps_of_mjd(history.end))
            )

    def _unknown_glitches(self, history: GlitchHistory) -> Iterator[PhaseError]:
        """Yield frequency steps for unknown glitches, at the population's rate and the pulsar's.

        The steps of N expected glitches add as a random walk, so their sum grows as √N.
        """
        f1 = abs(float((*self.timing.spin, 0)[1]))
        for edge, side, extent in self._extrapolations(self.fitted.start, self.fitted.end):
            if (expected := GLITCHES_PER_HZ * f1 * extent) > _MIN_EXPECTED_GLITCHES:
                size = LARGE_GLITCH * math.sqrt(expected) / 2
                cycles = partial(_frequency_step_phase, edge=edge, side=side, size=size)
                yield PhaseError("possible unobserved glitches", cycles, _CODE, slow=True)
        for edge, side, extent in self._unmonitored(history):
            expected = max(history.per_day * extent / DAY, _MIN_EXPECTED_GLITCHES)
            size = typical_glitch_size(history, self.timing) * math.sqrt(expected) / 2
            cycles = partial(_frequency_step_phase, edge=edge, side=side, size=size)
            yield PhaseError(unlisted_glitches(history), cycles, _CODE, slow=True)

    def chance_of_an_unlisted_glitch(self, history: GlitchHistory) -> float:
        """Return the probability of a significant unlisted glitch during the data.

        No constant offset in frequency can make up for such a glitch.
        """
        span = self.last - self.first
        seconds = sum(min(extent, span) for _, _, extent in self._unmonitored(history))
        if not seconds or typical_glitch_size(history, self.timing) * span < _MIN_GLITCH_CYCLES:
            return 0.0
        return -math.expm1(-history.per_day * seconds / DAY)

    def _extrapolation_error(self, value: float, power: int, epoch: float) -> PhaseFunction:
        """Return a Taylor term's departure from its tangent at the edge of the fitted range."""

        def departure(at: Partials) -> FloatArray:
            since = at.times - epoch
            edge = np.clip(at.times, self.fitted.start, self.fitted.end) - epoch
            tangent = edge**power + power * edge ** (power - 1) * (since - edge)
            return value * (since**power - tangent) / math.factorial(power)

        return departure

    def _polynomials(self) -> Iterator[PhaseError]:
        """Yield the errors from extrapolating F3, F4, ... and FB1, FB2, ... beyond the fit."""
        if not any(self._extrapolations(self.fitted.start, self.fitted.end)):
            return
        spin = [
            (order, float(f)) for order, f in enumerate(self.timing.spin[:30]) if order > 2 and f
        ]
        for order, value in spin:
            cycles = self._extrapolation_error(value, order + 1, float(self.timing.epoch))
            yield PhaseError(
                "the extrapolation of high-order spin derivatives", cycles, _CODE, slow=True
            )
        if (orbit := self.timing.orbit) and "FB1" in self.entries:
            rates = [
                (order, rate) for order, rate in enumerate(orbit.frequencies[:30]) if order and rate
            ]
            for order, rate in rates:
                radians = self._extrapolation_error(2 * math.pi * rate, order + 1, orbit.epoch)
                yield _anomaly_error("the extrapolation of orbital derivatives (FB)", radians)

    def _orbital_period_variations(self, orbit: Orbit) -> Iterator[PhaseError]:
        """Yield the errors from the varying orbital period of a black widow or a redback.

        They are modelled as two steps in the orbital frequency: one at the edge of the fitted
        range, and one where the data begin, counting from that edge.
        """
        fraction = _PERIOD_VARIATION.get(self.entries.upper("BINCOMP")[:2])
        if fraction is None or orbit.frequencies[0] * _MAX_ABLATING_PERIOD < 1:
            return
        for edge, side, extent in self._extrapolations(self.fitted.start, self.fitted.end):
            size = 2 * math.pi * orbit.frequencies[0] * fraction
            radians = partial(_frequency_step_phase, edge=edge, side=side, size=size)
            yield _anomaly_error("orbital-period variations from an ablated companion", radians)
            later = edge + side * max(extent - (self.last - self.first), 0)
            radians = partial(_frequency_step_phase, edge=later, side=side, size=size)
            yield _anomaly_error("orbital-period variations from an ablated companion", radians)

    def terms(self, history: GlitchHistory) -> list[PhaseError]:
        """Return all of these phase errors."""
        spectrum = red_noise_spectrum(self.entries)
        orbit = self.timing.orbit
        return [
            *(self._stated_red_noise(*spectrum) if spectrum else self._typical_timing_noise()),
            *self._listed_glitches(history.listed),
            *self._unknown_glitches(history),
            *self._polynomials(),
            *(self._orbital_period_variations(orbit) if orbit else ()),
        ]


def _frequency_step_phase(at: Partials, edge: float, side: int, size: float) -> FloatArray:
    """Return the phase that a frequency step of `size` accumulates on one `side` of `edge`."""
    return size * np.maximum(side * (at.times - edge), 0)


def _anomaly_error(cause: str, radians: PhaseFunction) -> PhaseError:
    """Return the phase error for an error of `radians` in the mean anomaly."""
    return PhaseError(cause, lambda at: radians(at) * at.orbit["M"], _CODE, anomaly=radians)
