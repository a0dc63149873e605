"""A plan and its best track, as the records of the findings."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.pulsars.phase import spin_at
from cwduo.pulsars.spin_band import MONTH
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import DAY, YEAR, gps_of_mjd
from cwduo.searches.track import findings
from cwduo.searches.track.follow import Best
from cwduo.searches.track.plan import Plan
from cwduo.searches.track.refine import Piece

_PIXELS = 400


def points(timing: Timing, plan: Plan, best: Best) -> Iterator[findings.Point]:
    two_f, dof = best.along.two_f()
    offsets = best.track.spins + plan.band.centre(plan.middles)
    for k in np.flatnonzero(dof):
        time = float(plan.middles[k])
        spin = spin_at(timing, time)[0] + float(offsets[k])
        yield findings.Point(time, spin, float(best.track.errors[k]), float(two_f[k]))


def glitches(plan: Plan, pieces: Sequence[Piece]) -> Iterator[findings.Glitch]:
    """Where the spin steps up; a recovery, or a piece between two close glitches, may step down."""
    for before, after in itertools.pairwise(pieces):
        step = float(after.turns.deriv()(after.start) - before.turns.deriv()(after.start))
        listed = next((g for k, g in plan.glitches.items() if plan.edges[k] == after.start), None)
        if after.follows_a_glitch and (listed or step > 2 * plan.step):
            error = DAY * listed.error if listed else plan.length / 4
            yield findings.Glitch(after.start, error, step, listed is not None)


def searched(plan: Plan, notes: list[str]) -> findings.Searched:
    band = plan.band
    middle = float(np.mean(band.span))
    slopes, spins = plan.shape
    return findings.Searched(
        df0=band.df0,
        df1=band.df1,
        offset=float(band.centre(middle)),
        slope_offset=float(band.centre.deriv()(middle)),
        segment_length=plan.length,
        segments=plan.middles.size,
        spins=spins,
        slopes=slopes,
        timing_noise=plan.diffusion(MONTH) * plan.slope_step,
        glitch_rate=band.glitch_rate * YEAR,
        listed_glitches=[gps_of_mjd(glitch.mjd) for glitch in band.listed],
        notes=notes,
    )


def excluded(plan: Plan, vetoed: Best, half_width: float) -> findings.ExcludedBand:
    offsets = (vetoed.track.spins + plan.band.centre(plan.middles))[vetoed.along.excess() > 0]
    ends = float(offsets.min()) - half_width, float(offsets.max()) + half_width
    return findings.ExcludedBand(*ends, vetoed.odds.ln_odds, vetoed.objection or "")


def drawn(
    plan: Plan, best: Best, vetoed: Sequence[tuple[Best, float]], par: str
) -> findings.TrackDrawn:
    posterior = best.track.posterior
    spins = posterior.shape[1]
    columns = np.rint(best.track.spins / plan.step).astype(int) + spins // 2
    margin = 12 + np.ptp(columns) // 8
    low, high = max(columns.min() - margin, 0), min(columns.max() + margin + 1, spins)

    def pixels(values: FloatArray) -> list[list[float]]:
        starts = np.unique(np.arange(_PIXELS) * values.shape[1] // _PIXELS)
        return np.log10(np.add.reduceat(values, starts, axis=1) + 1e-9).round(1).tolist()

    return findings.TrackDrawn(
        edges=plan.edges.tolist(),
        whole=pixels(posterior),
        near=pixels(posterior[:, low:high]),
        low=float(plan.step * (low - spins / 2)),
        high=float(plan.step * (high - spins / 2)),
        spins=best.track.spins.tolist(),
        excluded=[(each.track.spins.tolist(), half_width) for each, half_width in vetoed],
        best_par=par,
    )
