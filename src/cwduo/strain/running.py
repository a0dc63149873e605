"""Fetch, reduce, store, discard: many jobs at once, within the scratch space."""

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
from cwduo.strain.archive.download import Scratch
from cwduo.strain.archive.listing import Listed
from cwduo.strain.plan import Job
from cwduo.strain.store.store import Store
from cwduo.strain.work import Done, run_job

# Downloads under way or waiting, beyond the files that are being reduced.
_AHEAD = 2
# This many failed downloads in a row mean that the service or a setting is at fault, not a file.
_MOST_IN_A_ROW = 20


def _follow_parent(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive one that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _workers(count: int) -> Executor:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(count, context, _follow_parent, (os.getpid(),))
    pool.submit(int).result()  # they must be forked before any download has a thread
    return pool


def _remote(job: Job) -> Listed | None:
    return job.strain if isinstance(job.strain, Listed) and job.strain.is_remote else None


def _keep(store: Store, job: Job, done: Done) -> None:
    for task, result in zip(job.tasks, done.units, strict=False):
        if result is not None and result[1]:
            bands = ((*task.bands[row], piece) for row, piece in result[1].items())
            store.add(result[0], ((t.key, t.made_with, k, piece) for t, k, piece in bands))
    store.note({key: source for key, source in done.seen.items() if key not in store.seen})


class Runner:
    """Only the calling thread touches the stores. `problems` lists what is left for next time."""

    def __init__(
        self, stores: Mapping[str, Store], scratch: Scratch, channels: Sequence[str]
    ) -> None:
        self._stores = stores
        self._scratch = scratch
        self._channels = channels
        self._waiting: deque[Job] = deque()
        self._fetched_again: set[str] = set()
        self._in_a_row = 0
        # A flag or a channel may be mistyped, so the first file goes alone until they are proven.
        flags = any(s.settings.require or s.settings.veto for s in stores.values())
        self._is_proven = not (flags or channels)
        self.problems: list[str] = []

    def _obtain(self, job: Job) -> str | None:
        if remote := _remote(job):
            return str(self._scratch.fetch(remote))
        return job.strain.location if isinstance(job.strain, Listed) else None

    def _finish(self, job: Job, done: Done, path: str | None) -> bool:
        """False if the job is to be tried once more."""
        _keep(self._stores[job.detector], job, done)
        self._is_proven |= any(done.units)
        if done.unfit_setting and not self._is_proven:
            self._scratch.discard(job.strain.name)
            raise SettingError(done.unfit_setting.replace(path or "\0", job.strain.name))
        if remote := _remote(job):
            self._scratch.discard(remote.name)
            # A server can send a short file as if it were whole.
            may_be_short = done.damaged and path and not done.unfit_setting
            if may_be_short and remote.name not in self._fetched_again:
                self._fetched_again.add(remote.name)
                self._waiting.appendleft(job)
                return False
            done.damaged = [
                text.replace(path or remote.location, remote.location) for text in done.damaged
            ]
            self._in_a_row = self._in_a_row + 1 if done.damaged else 0
        self.problems += done.damaged + done.errors
        if self._in_a_row >= _MOST_IN_A_ROW and self._waiting:
            self.problems.append(
                f"{_MOST_IN_A_ROW} files in a row failed; {len(self._waiting)} were not tried"
            )
            self._waiting.clear()
        return True

    def run(self, jobs: Sequence[Job], cores: int, advance: Callable[[int], None]) -> None:
        # Files that a killed run left in the scratch space go first, to free it.
        self._waiting.extend(sorted(jobs, key=lambda job: not self._scratch.holds(job.strain.name)))
        cores = min(cores, len(jobs))
        running = dict[Future[Any], tuple[Job, str | None]]()
        with ExitStack() as stack:
            workers = _workers(cores) if cores > 1 else None
            fetchers = ThreadPoolExecutor(1 + _AHEAD)
            for pool in filter(None, (workers, fetchers)):
                stack.callback(pool.shutdown, wait=pool is workers, cancel_futures=True)
            stack.callback(self._scratch.stop)
            while self._waiting or running:
                while self._waiting and len(running) < (cores + _AHEAD if self._is_proven else 1):
                    job = self._waiting.popleft()
                    running[fetchers.submit(self._obtain, job)] = job, None
                ready = wait(running, return_when=FIRST_COMPLETED).done
                job, path = running.pop(future := next(f for f in running if f in ready))
                try:
                    outcome = future.result()
                    if not isinstance(outcome, Done):
                        work = (
                            job,
                            path := outcome,
                            self._stores[job.detector].settings,
                            self._channels,
                        )
                        if workers:
                            running[workers.submit(run_job, *work)] = job, path
                            continue
                        outcome = run_job(*work)
                except StorageError:
                    raise
                except InputError as error:
                    outcome = Done(damaged=[str(error)])
                except BrokenExecutor:
                    raise InputError(
                        f"{job.strain.name}: a worker was killed, perhaps for lack of memory; what "
                        "was stored is safe, so run again with fewer --cores"
                    ) from None
                if self._finish(job, outcome, path):
                    advance(job.files)
