"""Report progress with a bar on a terminal, or with an occasional line in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Seconds between progress lines in a log. The interval is long so that they do not flood the log.
_LOG_INTERVAL = 30.0
_BAR_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} {unit}, {remaining} left"


@contextmanager
def progress(total: float, title: str, unit: str, shown: bool) -> Iterator[Callable[..., None]]:
    """Yield a function that advances the bar by an amount, and optionally sets a new total.

    `unit` names what `total` counts. Unless `shown` is true, the function does nothing.
    """
    if not shown:
        yield lambda amount, total=None: None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # tqdm's monitor thread would not survive a fork
    interval = 0.2 if sys.stderr.isatty() else _LOG_INTERVAL
    options = {"unit_scale": total > 1e4, "bar_format": _BAR_FORMAT, "mininterval": interval}
    with tqdm(total=total, desc=title, unit=unit, smoothing=0.05, miniters=1, **options) as bar:

        def advance(amount: float, total: float | None = None) -> None:
            bar.total = total or bar.total
            bar.update(amount)

        yield advance


def format_duration(seconds: float) -> str:
    """Format an estimated run time in seconds, minutes or hours."""
    if seconds > 7200:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds / 60:.0f} min" if seconds > 120 else f"{max(seconds, 1):.0f} s"
