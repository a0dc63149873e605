"""One job: strain in, pieces for the store out. It may run in another process."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError, SettingError
from cwduo.strain import frames
from cwduo.strain.archive.listing import Listed
from cwduo.strain.bands.stretch import heterodyne_stretch
from cwduo.strain.files import NoChannel, StrainFile, read_headers
from cwduo.strain.finding import require_channel_applied
from cwduo.strain.plan import Job, Task, identify, listed_source
from cwduo.strain.store.records import Piece, Settings, Source, Unit, is_decimated
from cwduo.strain.stretches import BadStrain, StretchReader, blamed_on


@dataclass
class Done:
    """For each task: its unit if any time was left of it, and each band's piece by its row.

    damaged says what was wrong with each file that was left out, and errors with each pulsar.
    unfit_setting is the damage if a file lacks a flag or a channel that was asked for.
    """

    units: list[tuple[Unit, dict[int, Piece]] | None] = field(default_factory=list)
    seen: dict[str, Source] = field(default_factory=dict)
    damaged: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    unfit_setting: str | None = None


def _reduce(
    files: Sequence[StrainFile],
    sources: tuple[Source, ...],
    time: FloatArray,
    task: Task,
    settings: Settings,
    done: Done,
) -> tuple[Unit, dict[int, Piece]]:
    bands = [(target.made_with.timing, harmonic) for target, harmonic in task.bands]
    detector = files[0].detector
    rate = files[0].rate
    span = (time[0, 0], time[-1, 1])
    with StretchReader(files, time, settings) as reader:
        sums = heterodyne_stretch(reader, detector, rate, span, bands, task.spacing)
    done.errors += sums.errors.values()
    shares = np.stack([sums.signal.real, sums.signal.imag, sums.coverage, sums.variance], axis=-1)
    # Single precision halves the store, and its rounding is 1e-7 of the noise.
    peaks = np.sort(np.abs(sums.signal).max(axis=1))
    if peaks[-1] < 1e30 and not 0 < peaks[peaks.size // 2] < 1e-30:
        shares = shares.astype(np.float32)
    unit = Unit(
        spans=time,
        sources=sources,
        rate=rate,
        spacing=task.spacing,
        seconds=reader.seconds(),
        is_decimated=is_decimated(sources, rate),
        injections_off=reader.injections_off,
    )
    return unit, {
        row: Piece.of(sums.first, shares[row], sums.gated_seconds[row], sums.out_of_band[row])
        for row in range(len(bands))
        if row not in sums.errors
    }


def _public_header(listed: Listed, path: str, channels: Sequence[str]) -> StrainFile:
    for file in read_headers(path, channels, {}):
        if file.detector == listed.detector and file.start < listed.end and file.end > listed.start:
            require_channel_applied([file], channels)
            return file
    raise InputError(f"{path}: it does not hold the detector and time that its name says")


def run_job(job: Job, path: str | None, settings: Settings, channels: Sequence[str]) -> Done:
    """`path` is where a file of a run now is. A damaged file costs only its own time."""
    done = Done()
    strain = job.strain
    sources = dict[StrainFile, Source]()
    try:
        if isinstance(strain, Listed):
            header = _public_header(strain, str(path), channels)
            sources[header] = listed_source(strain, header.label)
    except (SettingError, NoChannel) as error:
        return Done(damaged=[str(error)], unfit_setting=str(error))
    except InputError as error:
        return Done(damaged=[str(error)])
    files = list(sources) if isinstance(strain, Listed) else list(strain.files)
    while len(done.units) < len(job.tasks):
        task = job.tasks[len(done.units)]
        covered = [strain] if isinstance(strain, Listed) and files else files
        time = spans.within(task.time, spans.tidy([(f.start, f.end) for f in covered]))
        used = [f for f in files if len(spans.within(np.array([[f.start, f.end]]), time))]
        if not used:
            done.units.append(None)
            continue
        try:
            for file in (file for file in used if file not in sources):
                with blamed_on(file):
                    key, sources[file] = identify(file)
                done.seen[key] = sources[file]
            own = tuple(sources[file] for file in used)
            done.units.append(_reduce(used, own, time, task, settings, done))
        except BadStrain as error:
            done.damaged.append(str(error))
            files.remove(error.file)
            if error.is_setting and not files:
                done.unfit_setting = done.damaged[0]
    frames.release()
    return done
