"""One progress bar, on a terminal; elsewhere an occasional line."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Seconds between the lines of a log, which should not fill up with them.
_LOG_INTERVAL = 30.0
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} {unit}, {remaining} left"


@contextmanager
def progress(total: float, title: str, unit: str, shown: bool) -> Iterator[Callable[..., None]]:
    """Yields a function that takes the amount just done, and optionally a new total."""
    if not shown:
        yield lambda amount, total=None: None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # its thread would not survive a fork
    interval = 0.2 if sys.stderr.isatty() else _LOG_INTERVAL
    options = {"unit_scale": total > 1e4, "bar_format": _LAYOUT, "mininterval": interval}
    with tqdm(total=total, desc=title, unit=unit, smoothing=0.05, miniters=1, **options) as bar:

        def advance(amount: float, total: float | None = None) -> None:
            bar.total = total or bar.total
            bar.update(amount)

        yield advance


def promised(seconds: float) -> str:
    """A forecast of a wait, in words."""
    if seconds > 7200:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds / 60:.0f} min" if seconds > 120 else f"{max(seconds, 1):.0f} s"
