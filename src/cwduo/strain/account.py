"""What a run has to do for a detector, and what became of its time."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from cwduo import spans
from cwduo.strain.archive.download import total_bytes
from cwduo.strain.archive.listing import Listed
from cwduo.strain.plan import Job, time_of
from cwduo.strain.store.holdings import Held
from cwduo.streams.choice import Choice


@dataclass(frozen=True)
class Account:
    """Of `files`, `done_before` needed no reading. seconds holds "used" and each cause of loss.

    Only a dry run gives bytes_to_read.
    """

    detector: str
    files: int
    done_before: int
    seconds: dict[str, float] = field(default_factory=dict)
    bytes_to_read: float | None = None
    bytes_are_estimated: bool = False

    def __str__(self) -> str:
        head = f"{self.detector}: {self.files} files, {self.done_before} already done"
        if self.seconds:
            lost = [
                f"{value:.0f} s {cause}"
                for cause, value in self.seconds.items()
                if cause != "used" and value >= 0.5
            ]
            used = self.seconds["used"]
            causes = ", ".join(lost) or "none"
            return f"{head}; {used:.0f} s used ({used / 86400:.2f} days); lost: {causes}"
        size = "an unknown size"
        if (count := self.bytes_to_read) is not None:
            rounded = f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
            size = (
                f"about {rounded}" if self.bytes_are_estimated else f"{rounded} ({count:.0f} bytes)"
            )
        return f"{head}; {self.files - self.done_before} to read, {size}"


def _counts(jobs: Sequence[Job]) -> tuple[int, int]:
    return sum(job.files for job in jobs), sum(job.files for job in jobs if not job.tasks)


def to_do(detector: str, jobs: Sequence[Job]) -> Account:
    left = [job.strain for job in jobs if job.tasks]
    size, estimated = total_bytes([strain for strain in left if isinstance(strain, Listed)])
    paths = {f.path for strain in left if not isinstance(strain, Listed) for f in strain.files}
    total = None if size is None else size + sum(map(os.path.getsize, paths))
    return Account(detector, *_counts(jobs), {}, total, estimated)


def of_time(detector: str, jobs: Sequence[Job], held: Held, choice: Choice) -> Account:
    """From the first of the jobs' files to the last, whenever they were reduced."""
    files = spans.union(time_of(job.strain) for job in jobs)
    if not len(files):
        used = sum(part.unit.seconds.get("used", 0.0) for part in held.parts)
        return Account(detector, 0, 0, {"used": used})
    bounds = replace(choice, segments=()).time(detector)
    whole = spans.within(spans.between(files.min(), files.max()), bounds)
    wanted = spans.within(whole, choice.time(detector))
    seconds = Counter[str]({"used": 0})
    for part in held.parts:
        share = spans.length(spans.within(part.spans, wanted)) / spans.length(part.unit.spans)
        seconds.update({cause: value * share for cause, value in part.unit.seconds.items()})  # type: ignore[misc]
    margin = (0, 0) if all(part.unit.exact for part in held.parts) else (-600, 600)
    missing = spans.without(wanted, spans.union(part.spans + margin for part in held.parts))
    rest = {
        "between files": spans.length(spans.without(missing, files)),
        "outside the segments": spans.length(whole) - spans.length(wanted),
        "in damaged or missing files": spans.length(spans.within(missing, files)),
    }
    return Account(detector, *_counts(jobs), {**seconds, **rest})
