"""Per-detector summary of one heterodyne command: the files to read, and the time used and lost.

A `Job` is one batch of strain files. It has no `tasks` if an earlier command heterodyned it all.
"""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from cwduo import spans
from cwduo.strain.archive.download import total_bytes
from cwduo.strain.archive.listing import ArchiveFile
from cwduo.strain.files import MemoryHeader
from cwduo.strain.plan import Job, covered_spans
from cwduo.strain.store.selection import Selection
from cwduo.streams.choice import Choice
from cwduo.text import counted


@dataclass(frozen=True)
class Account:
    """The printable summary of a heterodyne command for one detector.

    Attributes
    ----------
    files, done_before
        The number of strain files, and the number of those that were already heterodyned.
    seconds
        The seconds of strain that were used (key "used"), and the seconds lost to each cause (keys
        such as "quality flags"). It is empty in a dry run.
    bytes_to_read, bytes_are_estimated
        In a dry run, the size of the remaining files, and whether it is an estimate.
    """

    detector: str
    files: int
    done_before: int
    seconds: dict[str, float] = field(default_factory=dict)
    bytes_to_read: float | None = None
    bytes_are_estimated: bool = False

    def __str__(self) -> str:
        counts = f"{self.detector}: {counted(self.files, 'file')}, {self.done_before} already done"
        if self.seconds:
            losses = [
                f"{value:.0f} s {cause}"
                for cause, value in self.seconds.items()
                if cause != "used" and value >= 0.5
            ]
            used = self.seconds["used"]
            causes = ", ".join(losses) or "none"
            return f"{counts}; {used:.0f} s used ({used / 86400:.2f} days); lost: {causes}"
        size = "an unknown size"
        if (n_bytes := self.bytes_to_read) is not None:
            rounded = f"{n_bytes / 1e9:.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.1f} MB"
            size = (
                f"about {rounded}"
                if self.bytes_are_estimated
                else f"{rounded} ({n_bytes:.0f} bytes)"
            )
        return f"{counts}; {self.files - self.done_before} to read, {size}"


def _file_counts(jobs: Sequence[Job]) -> tuple[int, int]:
    """Count all the files of some jobs, and those that need no reading."""
    paths = {path for job in jobs for path in job.paths}
    pending = {path for job in jobs if job.tasks for path in job.paths}
    return len(paths), len(paths - pending)


def dry_run_account(detector: str, jobs: Sequence[Job]) -> Account:
    """Summarise the files that some jobs would read."""
    pending = [job.strain for job in jobs if job.tasks]
    archive_bytes, is_estimate = total_bytes([s for s in pending if isinstance(s, ArchiveFile)])
    sizes = {
        file.path: file.values.nbytes
        if isinstance(file, MemoryHeader)
        else os.path.getsize(file.path)
        for strain in pending
        if not isinstance(strain, ArchiveFile)
        for file in strain.files
    }
    total = None if archive_bytes is None else archive_bytes + sum(sizes.values())
    return Account(detector, *_file_counts(jobs), {}, total, is_estimate)


def time_account(
    detector: str, jobs: Sequence[Job], selection: Selection, choice: Choice
) -> Account:
    """Divide the time from the jobs' first file to their last into time used and time lost.

    `choice` is the user's request: GPS bounds, observing runs and segment lists. `selection` is the
    cached output that makes up one heterodyned time series, including that of earlier commands.
    Each of its `parts` comes from one pass over some strain (a `unit`), which recorded its seconds
    used and lost. Those are counted in proportion to the requested time that the part supplies.
    """
    in_files = spans.union(covered_spans(job.strain) for job in jobs)
    if not len(in_files):
        used = sum(part.unit.seconds.get("used", 0.0) for part in selection.parts)
        return Account(detector, 0, 0, {"used": used})
    bounds = replace(choice, segments=()).time(detector)
    interval = spans.intersection(spans.between(in_files.min(), in_files.max()), bounds)
    requested = spans.intersection(interval, choice.time(detector))
    seconds = Counter[str]({"used": 0})
    for part in selection.parts:
        supplied = spans.length(spans.intersection(part.spans, requested))
        fraction = supplied / spans.length(part.unit.spans)
        seconds.update({cause: value * fraction for cause, value in part.unit.seconds.items()})  # type: ignore[misc]
    # Data imported from older files (not `exact`) have no record of their segments, which are
    # inferred from the sample times. Allow an error of one sample spacing, at most 600 s.
    margin = (0, 0) if all(part.unit.exact for part in selection.parts) else (-600, 600)
    missing = spans.difference(
        requested, spans.union(part.spans + margin for part in selection.parts)
    )
    other_losses = {
        "between files": spans.length(spans.difference(missing, in_files)),
        "outside the segments": spans.length(interval) - spans.length(requested),
        "in damaged or missing files": spans.length(spans.intersection(missing, in_files)),
    }
    return Account(detector, *_file_counts(jobs), {**seconds, **other_losses})
