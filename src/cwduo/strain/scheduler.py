"""Parallel execution of jobs: download in threads, heterodyne in processes, and store results.

A *job* heterodynes one batch of local strain files, or one file from the archive of an observing
run. Its results go into the *store*, the detector's on-disk cache of heterodyned data.
"""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack
from typing import Any

from cwduo.errors import InputError, SettingError, StorageError
from cwduo.strain.archive.download import Downloader
from cwduo.strain.archive.listing import ArchiveFile
from cwduo.strain.plan import Job
from cwduo.strain.store.store import Store
from cwduo.strain.worker import JobResult, run_job

# The number of files that are downloaded ahead of those being heterodyned.
_N_PREFETCHED = 2
# This many consecutive failed downloads point to the service or a setting, and not to the files.
_MAX_CONSECUTIVE_FAILURES = 20


def _initialise_worker(parent_pid: int) -> None:
    """Make a worker process ignore Ctrl-C, which its parent handles, and exit with its parent."""

    def exit_with_parent() -> None:
        while os.getppid() == parent_pid:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _start_workers(count: int) -> Executor:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(count, context, _initialise_worker, (os.getpid(),))
    pool.submit(int).result()  # the workers must be forked before any download thread starts
    return pool


def _remote_file(job: Job) -> ArchiveFile | None:
    """Return the file that a job must download, if any."""
    return job.strain if isinstance(job.strain, ArchiveFile) and job.strain.is_remote else None


def _store_result(store: Store, job: Job, result: JobResult) -> None:
    """Add the output of each of a job's tasks to the store, and the digests of its files."""
    for task, output in zip(job.tasks, result.units, strict=False):
        if output is None:
            continue
        unit, sums_by_row = output
        if sums_by_row:
            bands = ((*task.bands[row], sums) for row, sums in sums_by_row.items())
            store.add(unit, ((t.key, t.made_with, harmonic, s) for t, harmonic, s in bands))
    store.add_known_files(
        {key: source for key, source in result.known_files.items() if key not in store.known_files}
    )


class Scheduler:
    """Runs jobs and stores their results. Only the calling thread accesses the stores.

    `problems` collects a message for each file or pulsar that failed. The next command retries
    them.
    """

    def __init__(
        self, stores: Mapping[str, Store], downloader: Downloader, channels: Sequence[str]
    ) -> None:
        self._stores = stores
        self._downloader = downloader
        self._channels = channels
        self._queue: deque[Job] = deque()
        self._retried: set[str] = set()
        self._consecutive_failures = 0
        # A flag or a channel may be mistyped, so jobs run one at a time until one has succeeded.
        uses_flags = any(s.settings.require or s.settings.veto for s in stores.values())
        self._settings_verified = not (uses_flags or channels)
        self.problems: list[str] = []

    def _local_path(self, job: Job) -> str | None:
        """Return an archive file's path, downloading it if necessary; None for a user's files."""
        if remote := _remote_file(job):
            return str(self._downloader.fetch(remote))
        return job.strain.location if isinstance(job.strain, ArchiveFile) else None

    def _finish(self, job: Job, result: JobResult, path: str | None) -> bool:
        """Store a job's result and delete its download. Return False if it was queued again."""
        _store_result(self._stores[job.detector], job, result)
        self._settings_verified |= any(result.units)
        if result.setting_error and not self._settings_verified:
            self._downloader.discard(job.strain.name)
            raise SettingError(result.setting_error.replace(path or "\0", job.strain.name))
        if remote := _remote_file(job):
            self._downloader.discard(remote.name)
            # A server can send a truncated file as if it were complete.
            may_be_truncated = result.file_errors and path and not result.setting_error
            if may_be_truncated and remote.name not in self._retried:
                self._retried.add(remote.name)
                self._queue.appendleft(job)
                return False
            result.file_errors = [
                message.replace(path or remote.location, remote.location)
                for message in result.file_errors
            ]
            self._consecutive_failures = self._consecutive_failures + 1 if result.file_errors else 0
        self.problems += result.file_errors + result.pulsar_errors
        if self._consecutive_failures >= _MAX_CONSECUTIVE_FAILURES and self._queue:
            self.problems.append(
                f"{_MAX_CONSECUTIVE_FAILURES} files in a row failed; {len(self._queue)} were not "
                "tried. Fix the cause, and run the same command again to resume"
            )
            self._queue.clear()
        return True

    def run(self, jobs: Sequence[Job], cores: int, advance: Callable[[int], None]) -> None:
        """Run jobs on `cores` processes, calling `advance` with each finished job's file count."""
        # Files that an interrupted command left in the scratch folder go first, to free space.
        self._queue.extend(sorted(jobs, key=lambda job: not self._downloader.has(job.strain.name)))
        cores = min(cores, len(jobs))
        # A job has two futures in turn. The first gives its local path, and the second its result.
        running = dict[Future[Any], tuple[Job, str | None]]()
        with ExitStack() as stack:
            workers = _start_workers(cores) if cores > 1 else None
            download_threads = ThreadPoolExecutor(1 + _N_PREFETCHED)
            for pool in filter(None, (workers, download_threads)):
                stack.callback(pool.shutdown, wait=pool is workers, cancel_futures=True)
            stack.callback(self._downloader.stop)
            while self._queue or running:
                while self._queue and len(running) < (
                    cores + _N_PREFETCHED if self._settings_verified else 1
                ):
                    job = self._queue.popleft()
                    running[download_threads.submit(self._local_path, job)] = job, None
                finished = wait(running, return_when=FIRST_COMPLETED).done
                job, path = running.pop(future := next(f for f in running if f in finished))
                try:
                    result = future.result()
                    if not isinstance(result, JobResult):  # the download has finished
                        path = result
                        arguments = job, path, self._stores[job.detector].settings, self._channels
                        if workers:
                            running[workers.submit(run_job, *arguments)] = job, path
                            continue
                        result = run_job(*arguments)
                except StorageError:
                    raise
                except InputError as error:
                    result = JobResult(file_errors=[str(error)])
                except BrokenExecutor:
                    raise InputError(
                        f"{job.strain.name}: a worker was killed, perhaps for lack of memory; what "
                        "was stored is safe, so run again with fewer --cores"
                    ) from None
                if self._finish(job, result, path):
                    advance(job.n_files)
