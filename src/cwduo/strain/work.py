"""One job: strain in, pieces for the store out. It may run in another process."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.strain import frames
from cwduo.strain.archive.listing import Listed
from cwduo.strain.bands.stretch import heterodyne_stretch
from cwduo.strain.files import StrainFile, content_digest, read_headers
from cwduo.strain.plan import Job, Task, source_of, stamp
from cwduo.strain.store.records import Piece, Settings, Source, Unit
from cwduo.strain.stretches import BadStrain, StretchReader, blamed_on


@dataclass
class Done:
    """For each task: its unit if any time was left of it, and each band's piece by its row.

    damaged says what was wrong with each file that was left out, and errors with each pulsar.
    """

    units: list[tuple[Unit, dict[int, Piece]] | None] = field(default_factory=list)
    digests: dict[str, str] = field(default_factory=dict)
    damaged: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def _reduce(
    files: Sequence[StrainFile], time: FloatArray, task: Task, settings: Settings, done: Done
) -> tuple[dict[str, float], dict[int, Piece]]:
    bands = [(target.made_with.timing, harmonic) for target, harmonic in task.bands]
    detector, rate, span = files[0].detector, files[0].rate, (time[0, 0], time[-1, 1])
    with StretchReader(files, time, settings) as reader:
        sums = heterodyne_stretch(reader, detector, rate, span, bands, settings.spacing)
    done.errors += sums.errors.values()
    shares = np.stack([sums.signal.real, sums.signal.imag, sums.coverage, sums.variance], axis=-1)
    # Single precision halves the store, and its rounding is 1e-7 of the noise.
    sizes = np.abs(shares[..., :2]).max(initial=0), np.median(np.abs(shares[..., 0]).max(axis=1))
    shares = shares.astype(np.float32) if sizes[0] < 1e30 and not 0 < sizes[1] < 1e-30 else shares
    return reader.seconds(), {
        row: Piece.of(sums.first, shares[row], sums.gated_seconds[row], sums.out_of_band[row])
        for row in range(len(bands))
        if row not in sums.errors
    }


def _public_header(listed: Listed, path: str, channels: Sequence[str]) -> StrainFile:
    for file in read_headers(path, channels, {}):
        if file.detector == listed.detector and file.start < listed.end and file.end > listed.start:
            return file
    raise InputError(f"{path}: it does not hold the detector and time that its name says")


def run_job(job: Job, path: str | None, settings: Settings, channels: Sequence[str]) -> Done:
    """`path` is where a file of a run now is. A damaged file costs only its own time."""
    done, strain, sources = Done(), job.strain, dict[StrainFile, Source]()
    try:
        if isinstance(strain, Listed):
            sources[_public_header(strain, str(path), channels)] = Source(strain.name)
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
                    digest = content_digest(file.path)
                done.digests[stamp(file.path)], sources[file] = digest, source_of(file, digest)
            seconds, pieces = _reduce(used, time, task, settings, done)
            unit = Unit(time, tuple(sources[file] for file in used), used[0].rate, seconds)
            done.units.append((unit, pieces))
        except BadStrain as error:
            done.damaged.append(str(error))
            files.remove(error.file)
    frames.release()
    return done
