"""The description of a transient search's best peak, in terms common to all searches.

The window is the signal's envelope in time, and the epoch is the glitch or the given time near
which it starts.
"""

from collections.abc import Sequence

from cwduo.model.window import Window
from cwduo.results.candidate import Description, FittedSpin, TransientWindow, spin_axes
from cwduo.results.energy import glitch_bound
from cwduo.searches.transient.findings import TransientFindings


def _including(best: float, interval: Sequence[float]) -> tuple[float, float]:
    """Extend a credible interval to the best fit.

    Where a window begins or ends in a gap, the likelihood is flat, and its maximum can lie in the
    tail that the central interval leaves out.
    """
    return min(interval[0], best), max(interval[1], best)


def describe(findings: TransientFindings) -> Description:
    """Return the best peak's window, energy bound and spin, and the spin ranges of its epoch."""
    best = findings.best
    epoch = min(findings.epochs, key=lambda epoch: abs(epoch.gps - best.epoch))
    window = TransientWindow(
        shape=best.window,
        start=best.start,
        start_interval=_including(best.start, best.start_interval_95),
        duration=best.duration,
        duration_interval=_including(best.duration, best.duration_interval_95),
        epoch=epoch.gps,
        glitch_step=epoch.step,
        energy_bound=glitch_bound(
            findings.pulsar.f0_in_data or findings.pulsar.f0,
            epoch.step,
            Window(best.window, best.start, best.duration),
            findings.distance_kpc,
        ),
    )
    return Description(
        axes=spin_axes(epoch.df0, epoch.df1, epoch.df2),
        spin=FittedSpin(f0=best.f0, f0_error=best.f0_error, f1=best.f1, f1_error=best.f1_error),
        window=window,
    )
