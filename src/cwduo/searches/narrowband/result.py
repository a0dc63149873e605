"""The public function `narrowband`, and the result that it returns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, cast

from cwduo.caveats import Caveat
from cwduo.inference.priors import Priors
from cwduo.levels import DEFAULT_LEVEL
from cwduo.parallel import core_count
from cwduo.results.stored import Result
from cwduo.scan.spin_scan import ScanMaxima
from cwduo.searches.base import Effort
from cwduo.searches.narrowband.analysis import analyse
from cwduo.searches.narrowband.box import Box
from cwduo.searches.narrowband.findings import NarrowbandDrawn, NarrowbandFindings
from cwduo.searches.narrowband.options import NarrowbandOptions
from cwduo.searches.narrowband.search import SEARCH
from cwduo.sky.times import Time
from cwduo.streams.choice import Choice, Names, Paths
from cwduo.streams.loading import AllData, Inputs, Par, load
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath

# Type checkers see the fields of the findings as attributes; at run time, Result gives them.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    _Fields = NarrowbandFindings
else:
    _Fields = object

# The summary lists the upper limit of each band only if they differ by more than this factor.
_MIN_LISTED_RATIO = 1.15


class NarrowbandResult(Result, _Fields):  # type: ignore[misc]
    """The result of `narrowband`: the dictionary of its JSON, whose keys are also attributes.

    Examples
    --------
    >>> cwduo.narrowband("pulsar.par", "streams", df0=1e-5, df1=0).save("scan")
    >>> sorted(cwduo.NarrowbandResult.load("scan").upper_limits)
    ['c21', 'c22', 'h0']
    """

    kind = SEARCH.command
    _files = SEARCH.files
    _findings_type = NarrowbandFindings
    _drawn_type = NarrowbandDrawn

    def __init__(
        self, box: Box, maps: ScanMaxima, pieces: Sequence[Stream], notes: Sequence[Caveat] = ()
    ) -> None:
        # `maps` are the maxima of a scan of `box`, `pieces` are the streams that were searched, and
        # `notes` are the caveats from loading them. These names are released.
        super().__init__(*analyse(box, maps, Inputs(box.pulsar, [*pieces], [*notes])))

    @staticmethod
    def summary_of(found: NarrowbandFindings) -> str:
        """Return the text of `summary` for a record of findings."""
        from cwduo.templating import render

        limits_vary = any(
            found.upper_limits[key] > _MIN_LISTED_RATIO * limit
            for band in found.upper_limits_by_band
            for key, limit in band.upper_limits.items()
        )
        template = "searches/narrowband/templates/summary.txt.j2"
        return render(template, findings=found, limits_vary=limits_vary)

    def _figure(self) -> "Figure":
        from cwduo.searches.narrowband.plot import two_f_figure

        return two_f_figure(self.findings, self.drawn)

    def text_files(self) -> dict[str, str]:
        return {"best.par": self.drawn.best_par}

    @classmethod
    def from_findings(cls, findings: NarrowbandFindings, drawn: NarrowbandDrawn | None) -> Self:
        """Wrap a record of findings. The constructor takes the maxima of a scan instead."""
        result = cls.__new__(cls)
        Result.__init__(result, findings, drawn)
        return result


RESULT = NarrowbandResult


def narrowband(
    par: Par | Sequence[Par],
    data: AllData,
    *,
    df0: float | None = None,
    df1: float | None = None,
    df2: float | None = None,
    made_with: Par | Sequence[Par] | None = None,
    stage: str | None = None,
    cores: int | None = None,
    out: AnyPath | None = None,
    progress: bool = False,
    start: Time | None = None,
    end: Time | None = None,
    run: Names | None = None,
    detectors: Names = (),
    segments: Paths = (),
    catalogue: AnyPath | None = None,
    box: str | None = None,
    distance: float | None = None,
    free_glitch_phases: bool = False,
    priors: Priors | Mapping[str, Any] | None = None,
    glitches: AnyPath | None = None,
    calibration_error: Sequence[str] | Mapping[str, Any] | None = None,
    distance_error: float | None = None,
    level: float = DEFAULT_LEVEL,
    dossier: bool = False,
    lines: Paths | Mapping[str, AnyPath] = (),
    harmonics: float | str | Sequence[float | str] = (),
) -> NarrowbandResult:
    """Search coherently over offsets from the spin frequency, or over the timing uncertainties.

    Parameters
    ----------
    par, data
        As in `search`.
    df0, df1, df2
        Half-widths in the spin frequency and its derivatives at the middle of the data, in Hz,
        Hz/s and Hz/s². The default is 0.001 of each, cut to the bandwidth of the streams.
    cores
        The number of threads. By default, all cores.
    out
        Where to `save` the result. A folder also gets best.par.
    progress
        Show a progress bar.
    made_with, stage, start, end, run, detectors, segments, catalogue, glitches
        As in `search`.
    box
        ``"ephemeris"`` searches the timing uncertainties of the ephemeris, plus any half-widths
        that are given. The default, ``"spin"``, searches the half-widths only.
    distance, free_glitch_phases
        As in `search`.
    priors
        Priors on the orientation, for the upper limits. Bounds on the amplitudes are refused.
    calibration_error
        As in `Priors`.
    distance_error
        The 1σ error of the distance as a fraction, for the limit on the ellipticity. By default it
        is taken from the ephemeris.
    level, dossier, lines
        As in `search`.
    harmonics
        The multiples of the spin frequency to search, such as 2 or ``"4/3"``. By default harmonics
        1 and 2 are searched together. At any other, only h0 is bounded.

    Returns
    -------
    NarrowbandResult

    Examples
    --------
    >>> result = cwduo.narrowband("pulsar.par", "streams", df0=1e-4, df1=0)
    >>> result.verdict, result.box.df0
    ('none', 0.0001)
    """
    options = NarrowbandOptions(
        **NarrowbandOptions.from_priors(priors, calibration_error),
        distance_error=distance_error,
        df0=df0,
        df1=df1,
        df2=df2,
        box=box or "spin",
        distance=distance,
        level=level,
        dossier=dossier,
        lines=lines,
        free_glitch_phases=free_glitch_phases,
    )
    choice = Choice.of(start, end, run, detectors, segments, harmonics)
    inputs = load(par, data, choice, made_with, stage, catalogue, glitches)
    effort = Effort(core_count(cores), progress)
    return cast(NarrowbandResult, SEARCH.result(inputs, options, effort, out))
