"""From a user's ephemerides to the pulsars that can be heterodyned."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from cwduo.errors import InputError
from cwduo.io.atomic import file_name
from cwduo.pulsars import validity
from cwduo.pulsars.ephemeris import Ephemeris, as_ephemeris
from cwduo.pulsars.examples import injections
from cwduo.sky.calibration import highest_in_slow_files
from cwduo.strain.store.records import Target
from cwduo.streams.made_with import made_with_ephemeris
from cwduo.text import AnyPath

Par = Ephemeris | AnyPath


def pars_in(folder: AnyPath) -> list[Path]:
    paths = sorted(Path(folder).iterdir())
    if not (found := [p for p in paths if p.suffix.lower() == ".par" and p.name[0] != "."]):
        raise InputError(f"{folder}: the folder holds no .par file")
    return found


def expanded(pars: Sequence[Par]) -> Iterator[Par]:
    """Folders and injections:RUN become their files."""
    for par in pars:
        if isinstance(par, Ephemeris):
            yield par
        elif Path(par).is_dir():
            yield from pars_in(par)
        elif str(par).lower().startswith("injections:"):
            yield from injections(str(par).partition(":")[2])
        else:
            yield par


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
    is_injection = validity.is_hardware_injection(pulsar.name)
    return Target(key or file_name(pulsar.name), pulsar, model, is_injection)


def usable(
    pars: Sequence[Par], span: tuple[float, float] | None, allow_unmodelled: bool, failed: list[str]
) -> list[Target]:
    """The pulsars that can be heterodyned. Why each other one cannot goes into `failed`."""
    targets: dict[str, Target] = {}
    for par in pars:
        try:
            target = as_target(par, span, allow_unmodelled)
            twin, pulsar = targets.setdefault(target.key, target), target.pulsar
            if twin.made_with.timing != target.made_with.timing:
                raise InputError(
                    f"{pulsar.source}: {twin.pulsar.source} has the name {pulsar.name} too"
                )
        except InputError as error:
            failed.append(str(error))
    return list(targets.values())
