"""From a user's ephemerides to the pulsars that can be heterodyned."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.io.atomic import file_name
from cwduo.pulsars import validity
from cwduo.pulsars.ephemeris import Ephemeris, is_hardware_injection
from cwduo.pulsars.lookup import Par, Pulsars, as_ephemeris
from cwduo.pulsars.openness import assess, probes_of
from cwduo.pulsars.spin_band import band_or_reason
from cwduo.sky.calibration import highest_in_slow_files
from cwduo.strain.store.records import Target
from cwduo.streams.made_with import made_with_ephemeris


def may_need_fast_files(pars: Iterable[Par], harmonics: Sequence[int]) -> bool:
    """Whether any band could lie above GWOSC's 4 kHz files, in any detector and at any time."""
    for par in pars:
        with suppress(InputError):
            wave = max(harmonics) * (as_ephemeris(par).f0 or 0)
            if wave > 0.95 * highest_in_slow_files("G1"):
                return True
    return False


def as_target(
    par: Par, span: tuple[float, float] | None, allow_unmodelled: bool, key: str = ""
) -> Target:
    """A pulsar whose phase can be trusted between two GPS times, if those are known."""
    pulsar = as_ephemeris(par)
    model = made_with_ephemeris(pulsar, "meyer")
    if span is not None:
        validity.require_no_runaway(model.timing, *span)
        if not allow_unmodelled:
            validity.require_modelled(pulsar, *span)
    is_injection = is_hardware_injection(pulsar.name)
    return Target(key or file_name(pulsar.name), pulsar, model, is_injection)


def why_left_out(pulsar: Ephemeris, time: FloatArray, allow_unmodelled: bool) -> str | None:
    """Why an entry of the catalogue is not worth heterodyning over some GPS spans, if it is not."""
    phase = validity.judge(pulsar, probes_of(time))[0].phase
    if phase.status == "lost" and isinstance(reason := band_or_reason(pulsar, time), str):
        causes = [*phase.causes, *([] if any(reason in c for c in phase.causes) else [reason])]
        return f"the phase is lost: {'; '.join(causes)}"
    try:
        as_target(pulsar, (time[0, 0], time[-1, 1]), allow_unmodelled)
    except InputError as error:
        return error.as_finding().partition(": ")[2]
    return None


def holding_its_box(target: Target, time: FloatArray, usual: float, harmonic: int) -> Target:
    """With the spacing, in seconds, that holds all that is open over some GPS spans."""
    found = assess(target.pulsar, probes_of(time), harmonic, usual)
    if found.phase.status == "lost" and not isinstance(
        band := band_or_reason(target.pulsar, time), str
    ):
        return replace(target, spacing=band.spacing(usual, harmonic))
    return replace(target, spacing=found.spacing(usual, harmonic))


@dataclass
class Chosen:
    """The targets; why each pulsar that was named is not one; and a count of atnf:all's others."""

    targets: list[Target] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


def choose(pulsars: Pulsars, time: FloatArray | None, allow_unmodelled: bool) -> Chosen:
    """The pulsars that can be heterodyned over some GPS spans, if those are known."""
    chosen = Chosen(failed=[*pulsars.failed])
    entries = pulsars.from_catalogue
    span = None if time is None else (time[0, 0], time[-1, 1])
    if time is not None:
        entries = [entry for entry in entries if not why_left_out(entry, time, allow_unmodelled)]
    if pulsars.from_catalogue or pulsars.too_slow:
        lost = len(pulsars.from_catalogue) - len(entries) + len(pulsars.unreadable)
        chosen.skipped.append(
            f"atnf:all: {len(entries)} pulsars are taken. {lost} are left out as lost "
            f"beyond tracking, and {pulsars.too_slow} as too slow for any detector; "
            "`cwduo targets` says why"
        )
    by_key: dict[str, Target] = {}
    for pulsar in (*pulsars.best_named(None if time is None else probes_of(time)), *entries):
        try:
            target = as_target(pulsar, span, allow_unmodelled)
            twin = by_key.setdefault(target.key, target)
            if twin.made_with.timing != target.made_with.timing:
                raise InputError(
                    f"{pulsar.source}: {twin.pulsar.source} has the name {pulsar.name} too"
                )
        except InputError as error:
            chosen.failed.append(error.as_finding())
    chosen.targets = list(by_key.values())
    return chosen
