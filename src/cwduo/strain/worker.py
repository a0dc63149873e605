"""Heterodyning of one batch of strain files (a job), possibly in a worker process.

A job has *tasks*, each a list of GPS segments and of *bands* (harmonics of pulsars). A task gives a
`Unit`, which records the files and times that were processed, and the `PartialSums` of each band:
the low-pass filtered data before normalisation, which add across adjacent jobs. The caller saves
both in the store, the on-disk cache of heterodyned data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError, SettingError
from cwduo.strain import frames
from cwduo.strain.archive.listing import ArchiveFile
from cwduo.strain.bands.accumulate import heterodyne_chunk
from cwduo.strain.channels import ChannelError
from cwduo.strain.chunking import BadFileError, ChunkReader, attribute_errors_to
from cwduo.strain.discovery import require_channel_applied
from cwduo.strain.files import StrainFile, read_headers
from cwduo.strain.plan import Job, Task, archive_source, identify
from cwduo.strain.store.records import PartialSums, Settings, Source, Unit, is_decimated


@dataclass
class JobResult:
    """The output of a job.

    Attributes
    ----------
    units
        For each task, its unit and the sums of each band, by position in `task.bands`; None if no
        readable file is left.
    known_files
        The name and checksum of each local file, by a key that changes when the file does.
    file_errors, pulsar_errors
        A message for each file and each pulsar that was left out.
    setting_error
        The message, if the files lack a requested flag or channel.
    """

    units: list[tuple[Unit, dict[int, PartialSums]] | None] = field(default_factory=list)
    known_files: dict[str, Source] = field(default_factory=dict)
    file_errors: list[str] = field(default_factory=list)
    pulsar_errors: list[str] = field(default_factory=list)
    setting_error: str | None = None


def _run_task(
    files: Sequence[StrainFile],
    sources: tuple[Source, ...],
    time: FloatArray,
    task: Task,
    settings: Settings,
    result: JobResult,
) -> tuple[Unit, dict[int, PartialSums]]:
    """Heterodyne the GPS spans `time` of some files. Pulsars that fail are added to `result`."""
    bands = [(target.made_with.timing, harmonic) for target, harmonic in task.bands]
    detector = files[0].detector
    rate = files[0].rate
    span = (time[0, 0], time[-1, 1])
    with ChunkReader(files, time, settings) as reader:
        total = heterodyne_chunk(reader, detector, rate, span, bands, task.spacing)
    result.pulsar_errors += total.errors.values()
    sums = np.stack([total.signal.real, total.signal.imag, total.coverage, total.variance], axis=-1)
    # Single precision halves the size of the store, with rounding errors of 1e-7 of the noise. It
    # is used unless the values are near the limits of its range.
    peaks = np.sort(np.abs(total.signal).max(axis=1))
    if peaks[-1] < 1e30 and not 0 < peaks[peaks.size // 2] < 1e-30:
        sums = sums.astype(np.float32)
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
        row: PartialSums.from_consecutive(
            total.first, sums[row], total.gated_seconds[row], total.out_of_band[row]
        )
        for row in range(len(bands))
        if row not in total.errors
    }


def _archive_header(expected: ArchiveFile, path: str, channels: Sequence[str]) -> StrainFile:
    """Read the header of an archive file, and check it against the file's name."""
    for file in read_headers(path, channels, {}):
        overlaps = file.start < expected.end and file.end > expected.start
        if file.detector == expected.detector and overlaps:
            require_channel_applied([file], channels)
            return file
    raise InputError(
        f"{path}: it does not hold the detector and time that its name says; replace or rename it"
    )


def run_job(job: Job, path: str | None, settings: Settings, channels: Sequence[str]) -> JobResult:
    """Run a job's tasks. `path` is the local copy of the input, if that is an archive file.

    A task that meets a damaged file is repeated without it, so only that file's time is lost.
    """
    result = JobResult()
    strain = job.strain
    sources = dict[StrainFile, Source]()
    try:
        if isinstance(strain, ArchiveFile):
            header = _archive_header(strain, str(path), channels)
            sources[header] = archive_source(strain, header.label)
    except (SettingError, ChannelError) as error:
        return JobResult(file_errors=[str(error)], setting_error=str(error))
    except InputError as error:
        return JobResult(file_errors=[str(error)])
    files = list(sources) if isinstance(strain, ArchiveFile) else list(strain.files)
    while len(result.units) < len(job.tasks):
        task = job.tasks[len(result.units)]
        extents = [strain] if isinstance(strain, ArchiveFile) and files else files
        time = spans.intersection(task.time, spans.coalesce([(f.start, f.end) for f in extents]))
        needed = [f for f in files if len(spans.intersection(np.array([[f.start, f.end]]), time))]
        if not needed:
            result.units.append(None)
            continue
        try:
            for file in (file for file in needed if file not in sources):
                with attribute_errors_to(file):
                    key, sources[file] = identify(file)
                result.known_files[key] = sources[file]
            task_sources = tuple(sources[file] for file in needed)
            result.units.append(_run_task(needed, task_sources, time, task, settings, result))
        except BadFileError as error:
            result.file_errors.append(str(error))
            files.remove(error.file)
            if error.is_setting and not files:
                result.setting_error = result.file_errors[0]
    frames.clear_cache()
    return result
