"""From strain to one heterodyned file for each pulsar, detector and harmonic."""

import hashlib
import logging
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from cwduo import __version__
from cwduo.analysis.inputs import as_ephemeris
from cwduo.analysis.merge import Heterodyned, merge_stretches
from cwduo.analysis.stretches import Stretch, StretchReader, plan_stretches
from cwduo.bands.stretch import heterodyne_stretch
from cwduo.errors import InputError
from cwduo.io import stretch_file
from cwduo.io.atomic import file_name
from cwduo.io.columns import read_segments
from cwduo.io.ephemeris import Ephemeris
from cwduo.io.heterodyned import SUFFIXES
from cwduo.io.strain import read_header
from cwduo.io.text import AnyPath
from cwduo.io.timing_model import read_timing
from cwduo.sky.timing import Timing

log = logging.getLogger("cwduo")


@dataclass(frozen=True)
class Settings:
    harmonics: tuple[int, ...] = (1, 2)
    spacing: float = 60.0
    require: tuple[str, ...] = ()
    veto: tuple[str, ...] = ()
    segments: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.harmonics or not set(self.harmonics) <= {1, 2}:
            raise InputError(f"the harmonics are {self.harmonics}; they must be 1, 2 or both")
        # Beyond 600 s the antenna pattern would change within one sample.
        if not 1 / 64 <= self.spacing <= 600:
            raise InputError(f"the output spacing is {self.spacing} s; it must be 1/64 to 600")


def load_timing(pulsar: Ephemeris, allow_unmodelled: bool) -> Timing:
    timing, unmodelled = read_timing(pulsar)
    if unmodelled:
        more = f"; and {len(unmodelled) - 8} more" if len(unmodelled) > 8 else ""
        message = f"{pulsar.source}: the phase model lacks {'; '.join(unmodelled[:8])}{more}"
        if not allow_unmodelled:
            raise InputError(f"{message}. To go on regardless, use --allow-unmodelled")
        log.warning(message)
    if pulsar.units_assumed:
        log.warning(f"{pulsar.source}: there is no UNITS line; {pulsar.units} is assumed")
    return timing


def process_stretch(
    stretch: Stretch, timings: Sequence[Timing], settings: Settings, output: AnyPath
) -> None:
    """Heterodyne one stretch for all pulsars, and store its sums."""
    lists = [read_segments(path) for path in settings.segments]
    segments = np.concatenate(lists) if lists else None
    reader = StretchReader(stretch, settings.require, settings.veto, segments)
    detector, rate = stretch.files[0].detector, stretch.files[0].rate
    span = stretch.start, stretch.end
    sums = heterodyne_stretch(
        reader, detector, rate, span, timings, settings.harmonics, settings.spacing
    )
    record = {"detector": detector, "rate": rate, "strain": [file.path for file in stretch.files]}
    stretch_file.write_stretch(output, sums, record | {"settings": asdict(settings)})


def _catalogue(
    pars: Sequence[Ephemeris | AnyPath], allow_unmodelled: bool, failed: list[str]
) -> list[tuple[Ephemeris, Timing]]:
    sources: list[Ephemeris | AnyPath] = []
    for par in pars:
        if isinstance(par, Ephemeris) or not Path(par).is_dir():
            sources.append(par)
        elif found := sorted(p for p in Path(par).iterdir() if p.suffix.lower() == ".par"):
            sources += [path for path in found if not path.name.startswith(".")]
        else:
            raise InputError(f"{par}: the folder holds no .par file")
    catalogue: dict[str, tuple[Ephemeris, Timing]] = {}
    for source in sources:
        try:
            pulsar = as_ephemeris(source)
            entry = pulsar, load_timing(pulsar, allow_unmodelled)
            twin, timing = catalogue.setdefault(pulsar.name, entry)
            if timing != entry[1]:
                raise InputError(f"{pulsar.source}: {twin.source} has the name {pulsar.name} too")
        except InputError as error:
            failed.append(str(error))
    return list(catalogue.values())


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]


def _stored_stretches(
    stretches: Sequence[Stretch], timings: Sequence[Timing], settings: Settings, store: Path
) -> dict[str, list[Path]]:
    """Each detector's files of sums. A name changes whenever the content would."""
    catalogue, by_detector = _digest(__version__, timings, settings), dict[str, list[Path]]()
    for number, stretch in enumerate(stretches, 1):
        inputs = [file.path for file in stretch.files] + list(settings.segments)
        stamps = [(os.path.abspath(p), os.stat(p).st_size, os.stat(p).st_mtime_ns) for p in inputs]
        path = store / f"{stretch.name}-{catalogue}-{_digest(stretch, stamps)}.sums"
        state = "done before" if path.exists() else f"{stretch.end - stretch.start:.0f} s"
        log.info(f"stretch {number} of {len(stretches)}: {stretch.name}, {state}")
        if not path.exists():
            process_stretch(stretch, timings, settings, path)
        # Sums of another catalogue stay: a second run may be using the same folder.
        for outdated in set(store.glob(f"{stretch.name}-{catalogue}-*.sums")) - {path}:
            outdated.unlink(missing_ok=True)
        by_detector.setdefault(stretch.files[0].detector, []).append(path)
    return by_detector


def heterodyne(
    pars: Ephemeris | AnyPath | Sequence[Ephemeris | AnyPath],
    files: AnyPath | Sequence[AnyPath],
    out: AnyPath,
    *,
    harmonics: Sequence[int] = (1, 2),
    spacing: float = 60.0,
    channels: Sequence[str] = (),
    require: Sequence[str] = (),
    veto: Sequence[str] = (),
    segments: Sequence[AnyPath] = (),
    format: str = "hdf5",
    allow_unmodelled: bool = False,
) -> Heterodyned:
    """Heterodyne strain files for pulsars (files, or folders of .par), into the folder `out`.

    A bad ephemeris or a missing file is listed in `failed` and costs the rest nothing. Finished
    stretches are kept in out/.stretches, so a second call does only what is new.
    """
    pars = [pars] if isinstance(pars, Ephemeris | str | os.PathLike) else pars
    files = [files] if isinstance(files, str | os.PathLike) else files
    if format not in SUFFIXES:
        raise InputError(f"the format is {format!r}; it must be hdf5 or text")
    names = tuple(require), tuple(veto), tuple(map(str, segments))
    settings, result = Settings(tuple(sorted(set(harmonics))), spacing, *names), Heterodyned()
    for path in segments:
        read_segments(path)
    catalogue = _catalogue(pars, allow_unmodelled, result.failed)
    missing = {
        path: f"{path}: No such file or directory" for path in files if not Path(path).exists()
    }
    result.failed.extend(missing.values())
    steps: dict[str, float] = {}
    stretches = plan_stretches(read_header(p, channels, steps) for p in files if p not in missing)
    if not catalogue or not stretches:
        raise InputError("\n".join(result.failed) or "give at least one pulsar and one strain file")

    pulsars, timings = zip(*catalogue, strict=True)
    by_detector = _stored_stretches(stretches, timings, settings, Path(out, ".stretches"))
    targets = [Path(out, file_name(pulsar.name)) for pulsar in pulsars]
    for paths in by_detector.values():
        for outcome in merge_stretches(paths, pulsars, targets, SUFFIXES[format]):
            result.files.extend(outcome.files)
            result.skipped.extend(outcome.skipped)
            result.failed.extend(outcome.failed)
    return result
