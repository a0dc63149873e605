"""The public function `track`, and the result that it returns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from cwduo.harmonics import harmonic_label
from cwduo.inference.priors import Priors
from cwduo.levels import DEFAULT_LEVEL
from cwduo.parallel import core_count
from cwduo.pulsars.units import mjd_of_gps
from cwduo.results.stored import Result
from cwduo.searches.base import Effort
from cwduo.searches.track.findings import TrackDrawn, TrackFindings
from cwduo.searches.track.options import TrackOptions
from cwduo.searches.track.search import SEARCH
from cwduo.sky.times import Time
from cwduo.streams.choice import Choice, Harmonics, Names, Paths
from cwduo.streams.loading import AllData, Par, load
from cwduo.text import AnyPath

# Type checkers see the fields of the findings as attributes; at run time, Result provides them.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    _Fields = TrackFindings
else:
    _Fields = object


class TrackResult(Result, _Fields):  # type: ignore[misc]
    """The result of `track`: the dictionary of its JSON, whose keys are also attributes.

    Examples
    --------
    >>> cwduo.track("pulsar.par", "streams").save("followed")
    >>> len(cwduo.TrackResult.load("followed").track)
    4
    """

    kind = SEARCH.command
    _files = SEARCH.files
    _findings_type = TrackFindings
    _drawn_type = TrackDrawn

    @staticmethod
    def summary_of(found: TrackFindings) -> str:
        """Return the text of `summary` for the findings `found`."""
        from cwduo.searches.track.bayes_factor import TAIL_RANK
        from cwduo.templating import render

        return render(
            "searches/track/templates/summary.txt.j2",
            findings=found,
            harmonic=harmonic_label(found.h0_harmonic),
            mjd=mjd_of_gps,
            tail_rank=TAIL_RANK,
        )

    def _figure(self) -> "Figure":
        from cwduo.searches.track.plot import track_figure

        return track_figure(self.findings, self.drawn)

    def text_files(self) -> dict[str, str]:
        """Return the text of best.par, by its file name."""
        return {"best.par": self.drawn.best_par}


RESULT = TrackResult


def track(
    par: Par | Sequence[Par],
    data: AllData,
    *,
    df0: float | None = None,
    df1: float | None = None,
    segment_length: float | None = None,
    timing_noise: float | None = None,
    glitch_rate: float | None = None,
    distance: float | None = None,
    priors: Priors | Mapping[str, Any] | None = None,
    cores: int | None = None,
    out: AnyPath | None = None,
    made_with: Par | Sequence[Par] | None = None,
    stage: str | None = None,
    start: Time | None = None,
    end: Time | None = None,
    run: Names | None = None,
    detectors: Names = (),
    segments: Paths = (),
    catalogue: AnyPath | None = None,
    glitches: AnyPath | None = None,
    calibration_error: Sequence[str] | Mapping[str, Any] | None = None,
    distance_error: float | None = None,
    level: float = DEFAULT_LEVEL,
    dossier: bool = False,
    lines: Paths | Mapping[str, AnyPath] = (),
    harmonics: Harmonics = (),
) -> TrackResult:
    """Run a semi-coherent search that follows timing noise and glitches.

    A hidden Markov model tracks the spin frequency and its derivative through coherent segments, so
    the ephemeris need not be phase-connected over the data.

    Parameters
    ----------
    par, data
        The ephemeris and the heterodyned data, as in `search`.
    df0, df1
        The half-widths of the search range about the ephemeris, in spin frequency (Hz) and in its
        derivative (Hz/s). By default, the range covers all that the ephemeris and the pulsar's
        glitch history allow.
    segment_length
        The length of each coherent segment, in s. By default, it is as long as the timing noise,
        the glitch rate and the computing cost allow.
    timing_noise
        The rms change of the frequency derivative in 30 days, in Hz/s. By default, it is estimated
        from the spin-down.
    glitch_rate
        The rate of unlisted glitches, per year. By default, it is estimated for the pulsar.
    distance, priors, cores
        As in `narrowband`.
    out
        Where to `save` the result. A folder also receives best.par, the ephemeris of a candidate.
    made_with, stage, start, end, run, detectors, segments, catalogue, glitches
        As in `search`.
    calibration_error
        As in `Priors`.
    distance_error
        The fractional 1σ error of the distance, for the limit on the ellipticity. By default, it is
        that of the ephemeris.
    level, dossier, lines
        As in `search`.
    harmonics
        The multiples of the spin frequency to search: 1, 2 or both, or any single other value such
        as "4/3". By default, the data decide.

    Returns
    -------
    TrackResult

    Examples
    --------
    >>> result = cwduo.track("pulsar.par", "streams", df0=1e-4)
    >>> result.verdict, round(result.track[0].f0, 2)
    ('none', 31.19)
    """
    options = TrackOptions(
        **TrackOptions.from_priors(priors, calibration_error),
        distance_error=distance_error,
        df0=df0,
        df1=df1,
        segment_length=segment_length,
        timing_noise=timing_noise,
        glitch_rate=glitch_rate,
        distance=distance,
        level=level,
        dossier=dossier,
        lines=lines,
    )
    choice = Choice.of(start, end, run, detectors, segments, harmonics)
    inputs = load(par, data, choice, made_with, stage, catalogue, glitches)
    effort = Effort(core_count(cores))
    return cast(TrackResult, SEARCH.result(inputs, options, effort, out))
