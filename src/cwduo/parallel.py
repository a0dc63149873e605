"""Work spread over cores, with only a few results in memory at a time."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from numbers import Integral
from typing import TypeVar

from cwduo.errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def core_count(cores: int | None) -> int:
    """The given number, or all that this process may use."""
    if cores is None:
        own = getattr(os, "sched_getaffinity", None)
        return len(own(0)) if own else os.cpu_count() or 1
    if not isinstance(cores, Integral) or not 1 <= cores <= 1024:
        raise InputError(f"the number of cores is {cores}; it must be 1 to 1024")
    return cores


def in_order(
    pool: Executor, work: Callable[[Task], Outcome], tasks: Iterable[Task], ahead: int
) -> Iterator[Outcome]:
    """Like `pool.map`, but it takes up a task only when fewer than `ahead` are waiting."""
    waiting: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            waiting.append(pool.submit(work, task))
            if len(waiting) >= ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
