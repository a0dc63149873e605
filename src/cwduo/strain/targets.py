"""Selection of the pulsars that can be heterodyned, and of the sample spacing that each needs.

A `Target` is a pulsar with the timing model to heterodyne it with. An ephemeris's phase is LOCKED
if one template covers its uncertainty over the data, and LOST if no feasible coherent template bank
does. A *stream* is the heterodyned time series of one *band*, which is one harmonic (multiple of
the spin frequency) of one pulsar. atnf:all stands for every pulsar of the ATNF catalogue.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.io.atomic import file_name
from cwduo.options import as_number
from cwduo.pulsars import validity
from cwduo.pulsars.ephemeris import Ephemeris, is_hardware_injection
from cwduo.pulsars.lookup import Par, Pulsars, as_ephemeris
from cwduo.pulsars.phase import require_no_divergence
from cwduo.pulsars.phase_uncertainty import PhaseStatus, assess, probe_times
from cwduo.pulsars.rmodes import (
    SUBBAND_SPACING,
    RModeRange,
    harmonics_to_heterodyne,
    not_phase_connected,
)
from cwduo.pulsars.spin_band import band_or_reason
from cwduo.sky.calibration import max_frequency_at_4khz
from cwduo.strain.store.records import Target
from cwduo.streams.made_with import made_with_ephemeris


def may_need_16_khz(pars: Iterable[Par], harmonics: Sequence[float]) -> bool:
    """Test whether any band could be too high for GWOSC's 4 kHz files, in any detector or epoch.

    R-mode sub-bands need no test. They are made only for spin frequencies below 506 Hz, and reach
    at most twice that, which the 4 kHz files contain.
    """
    for par in pars:
        with suppress(InputError):
            frequency = max(harmonics) * (as_ephemeris(par).f0 or 0)
            # GEO's limit is the lowest. The 5 % allows for the change of spin since the epoch.
            if frequency > 0.95 * max_frequency_at_4khz("G1"):
                return True
    return False


def as_target(
    par: Par, span: tuple[float, float] | None, allow_unmodelled: bool, key: str = ""
) -> Target:
    """Build a Target, checking that its phase model is valid over a GPS `span` if one is given."""
    pulsar = as_ephemeris(par)
    model = made_with_ephemeris(pulsar, "meyer")  # the name of cwduo's low-pass filter
    if span is not None:
        require_no_divergence(model.timing, *span)
        if not allow_unmodelled:
            validity.require_modelled(pulsar, *span)
    is_injection = is_hardware_injection(pulsar.name)
    return Target(key or file_name(pulsar.name), pulsar, model, is_injection)


def exclusion_reason(pulsar: Ephemeris, time: FloatArray, allow_unmodelled: bool) -> str | None:
    """Explain why no search could use a catalogue pulsar over some GPS spans, or return None."""
    phase = validity.assess_with_caveats(pulsar, probe_times(time))[0].phase
    if phase.status is PhaseStatus.LOST and isinstance(reason := band_or_reason(pulsar, time), str):
        causes = [*phase.causes, *([] if any(reason in c for c in phase.causes) else [reason])]
        return f"the phase is lost: {'; '.join(causes)}"
    try:
        as_target(pulsar, (time[0, 0], time[-1, 1]), allow_unmodelled)
    except InputError as error:
        return error.as_finding().split(": ", 1)[-1]
    return None


def with_search_bandwidth(
    target: Target, time: FloatArray, default_spacing: float, harmonic: float
) -> Target:
    """Set a target's spacing so that its stream is wide enough for a search over GPS spans `time`.

    The band must contain the parameter space of the timing uncertainties or, if no template bank
    is feasible (the phase is "lost"), the range of the semi-coherent search. Spacings are in s.
    """
    assessment = assess(target.pulsar, probe_times(time), harmonic, default_spacing)
    if assessment.phase.status is PhaseStatus.LOST:
        band = band_or_reason(target.pulsar, time)
        if not isinstance(band, str):
            return replace(target, spacing=band.spacing(default_spacing, harmonic))
    return replace(target, spacing=assessment.spacing(default_spacing, harmonic))


@dataclass
class TargetList:
    """The usable targets, a message for each pulsar that failed, and a summary of atnf:all."""

    targets: list[Target] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


def rmode_range(rmode: bool | Mapping[str, float]) -> RModeRange | None:
    """Convert the argument `rmode` of `heterodyne` to ranges of A and B, or None if false.

    A and B are the coefficients in the r-mode frequency, f = A·f0 − B·f0³/f_K², where f0 is the
    spin frequency and f_K the Kepler frequency.
    """
    if isinstance(rmode, bool):
        return RModeRange() if rmode else None
    names = [item.name for item in fields(RModeRange)]
    if not isinstance(rmode, Mapping) or set(rmode) - set(names):
        raise InputError(f"rmode is {rmode!r}; give True, or a dict with any of {', '.join(names)}")
    return RModeRange(**{name: as_number(value, name) for name, value in rmode.items()})


def rmode_subbands(
    targets: Sequence[Target], ranges: RModeRange, time: FloatArray | None
) -> tuple[dict[int, list[float]], list[str]]:
    """Return the harmonics of each target's r-mode band by index, and why any other has none.

    The streams are large, so they are made only if the ephemeris is phase-connected over the GPS
    spans `time`, as the search requires.
    """
    subbands = {}
    errors = []
    for index, target in enumerate(targets):
        pulsar = target.pulsar
        try:
            harmonics = harmonics_to_heterodyne(pulsar.f0, ranges, pulsar.source)
            if time is not None:
                phase = assess(pulsar, probe_times(time), ranges.a_max, SUBBAND_SPACING).phase
                if phase.status != PhaseStatus.LOCKED:
                    raise not_phase_connected(pulsar.source, phase.causes)
            subbands[index] = harmonics
        except InputError as error:
            errors.append(error.as_finding())
    return subbands, errors


def select_targets(pulsars: Pulsars, time: FloatArray | None, allow_unmodelled: bool) -> TargetList:
    """Select the pulsars that can be heterodyned over the GPS spans `time`, if those are known."""
    result = TargetList(failed=[*pulsars.failed])
    entries = pulsars.from_catalogue
    span = None if time is None else (time[0, 0], time[-1, 1])
    if time is not None:
        entries = [e for e in entries if not exclusion_reason(e, time, allow_unmodelled)]
    if pulsars.from_catalogue or pulsars.too_slow:
        n_excluded = len(pulsars.from_catalogue) - len(entries) + len(pulsars.unreadable)
        result.skipped.append(
            f"atnf:all: {len(entries)} pulsars are taken. {n_excluded} are left out because their "
            "ephemerides are too uncertain for any search, are unreadable or have unmodelled "
            f"terms, and {pulsars.too_slow} as too slow for any detector; `cwduo targets` says why"
        )
    by_key: dict[str, Target] = {}
    for pulsar in (*pulsars.best_named(None if time is None else probe_times(time)), *entries):
        try:
            target = as_target(pulsar, span, allow_unmodelled)
            first = by_key.setdefault(target.key, target)
            if first.made_with.timing != target.made_with.timing:
                raise InputError(
                    f"{pulsar.source}: {first.pulsar.source} has the name {pulsar.name} too; "
                    "rename one of the pulsars, or give only one ephemeris"
                )
        except InputError as error:
            result.failed.append(error.as_finding())
    result.targets = list(by_key.values())
    return result
