"""The public function `rmode`, and the result that it returns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from cwduo.inference.priors import Priors
from cwduo.levels import DEFAULT_LEVEL
from cwduo.parallel import core_count
from cwduo.pulsars.rmodes import RModeRange
from cwduo.results.stored import Result
from cwduo.searches.base import Effort
from cwduo.searches.rmode.findings import RModeDrawn, RModeFindings
from cwduo.searches.rmode.options import RModeOptions
from cwduo.searches.rmode.search import SEARCH
from cwduo.sky.times import Time
from cwduo.streams.choice import Choice, Names, Paths
from cwduo.streams.loading import AllData, Par
from cwduo.text import AnyPath

# Type checkers see the fields of the findings as attributes; at run time, Result gives them.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    _Fields = RModeFindings
else:
    _Fields = object


class RModeResult(Result, _Fields):  # type: ignore[misc]
    """The result of `rmode`: the dictionary of its JSON, whose keys are also attributes.

    Examples
    --------
    >>> ranges = {"a_min": 1.5, "a_max": 1.501, "b_max": 0}
    >>> streams = cwduo.heterodyne("pulsar.par", "strain.hdf5", rmode=ranges)
    >>> cwduo.rmode("pulsar.par", streams, distance=1, **ranges).save("rmode")
    >>> sorted(cwduo.RModeResult.load("rmode").upper_limits)
    ['alpha', 'h0']
    """

    kind = SEARCH.command
    _files = SEARCH.files
    _findings_type = RModeFindings
    _drawn_type = RModeDrawn

    @staticmethod
    def summary_of(findings: RModeFindings, /) -> str:
        """Return the text of `summary` for a record of findings."""
        from cwduo.templating import render

        return render("searches/rmode/templates/summary.txt.j2", findings=findings)

    def text_files(self) -> dict[str, str]:
        """Return the text of best.par, the ephemeris that follows the phase of the best peak."""
        return {"best.par": self.drawn.best_par} if self._drawn and self.drawn.best_par else {}

    def _figure(self) -> "Figure":
        from cwduo.searches.rmode.plot import limits_figure

        return limits_figure(self.findings, self.drawn)


RESULT = RModeResult


def rmode(
    par: Par | Sequence[Par],
    data: AllData,
    *,
    a_min: float = RModeRange.a_min,
    a_max: float = RModeRange.a_max,
    b_min: float = RModeRange.b_min,
    b_max: float = RModeRange.b_max,
    distance: float | None = None,
    priors: Priors | Mapping[str, Any] | None = None,
    calibration_error: Sequence[str] | Mapping[str, Any] | None = None,
    level: float = DEFAULT_LEVEL,
    dossier: bool = False,
    lines: Paths | Mapping[str, AnyPath] = (),
    start: Time | None = None,
    end: Time | None = None,
    run: Names | None = None,
    detectors: Names = (),
    segments: Paths = (),
    made_with: Par | None = None,
    stage: str | None = None,
    catalogue: AnyPath | None = None,
    glitches: AnyPath | None = None,
    cores: int | None = None,
    out: AnyPath | None = None,
    progress: bool = False,
) -> RModeResult:
    """Search coherently for an r-mode at the frequency A·ν − B·ν³/(506 Hz)².

    The spin frequency ν follows the ephemeris, which must be phase-connected over the data. The
    phase is free to jump at each glitch.

    Parameters
    ----------
    par
        As in `search`.
    data
        The streams from `heterodyne` with ``rmode=True``, or their folder. Files are read one
        sub-band at a time, and streams at other harmonics are left alone.
    a_min, a_max, b_min, b_max
        The ranges of the dimensionless parameters A and B.
    distance
        The distance in kpc, for the limit on the mode amplitude and the spin-down limit. By default
        it is taken from the ephemeris.
    priors
        Priors on the orientation of the star, for the upper limits.
    calibration_error, level, dossier
        As in `search`.
    lines
        Lists of known lines, as in `search`. Every frequency that crosses a listed line is excluded
        from the upper limits.
    start, end, run, detectors, segments, made_with, stage, catalogue, glitches
        As in `search`.
    cores
        The number of threads. By default, all cores.
    out
        Where to `save` the result. A folder also gets best.par, for a targeted search of the best
        peak at the harmonic ``best_harmonic``.
    progress
        Show a progress bar.

    Returns
    -------
    RModeResult

    Examples
    --------
    >>> ranges = {"a_min": 1.5, "a_max": 1.501, "b_max": 0}
    >>> streams = cwduo.heterodyne("pulsar.par", "strain.hdf5", rmode=ranges)
    >>> cwduo.rmode("pulsar.par", streams, **ranges).verdict
    'none'
    """
    options = RModeOptions(
        **RModeOptions.from_priors(priors, calibration_error),
        a_min=a_min,
        a_max=a_max,
        b_min=b_min,
        b_max=b_max,
        distance=distance,
        level=level,
        dossier=dossier,
        lines=lines,
    )
    choice = Choice.of(start, end, run, detectors, segments)
    inputs = SEARCH.load(par, data, choice, made_with, stage, catalogue, glitches)
    effort = Effort(core_count(cores), progress)
    return cast(RModeResult, SEARCH.result(inputs, options, effort, out))
