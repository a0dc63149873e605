"""`transient`, and the result that it returns."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.io.atomic import write_text
from cwduo.model.window import LENGTHS
from cwduo.parallel import core_count
from cwduo.searches.result import RESULT_FILE, Result
from cwduo.searches.transient import wording
from cwduo.searches.transient.find import find
from cwduo.searches.transient.findings import TransientDrawn, TransientFindings
from cwduo.searches.transient.plan import USUAL_DURATIONS, Asked
from cwduo.sky.times import Time, as_gps
from cwduo.streams.choice import Choice, Names, Paths, as_words
from cwduo.streams.loading import Data, Par, load
from cwduo.streams.protection import require_harmless
from cwduo.text import AnyPath


def files_in(folder: AnyPath) -> list[Path]:
    """What a transient search writes: its result, and its picture."""
    return [Path(folder, name) for name in (RESULT_FILE, "two_f.png")]


class TransientResult(Result):
    """What `transient` found: the dictionary of its JSON, whose keys are also attributes.

    Examples
    --------
    >>> result = cwduo.transient("pulsar.par", "streams", epoch=1_400_100_000, window="rect")
    >>> result.save("burst")
    >>> cwduo.TransientResult.load("burst").upper_limits[0].duration
    3600.0
    """

    kind = "transient"
    _findings_type = TransientFindings
    _drawn_type = TransientDrawn
    _record: TransientFindings

    def summary(self) -> str:
        """The result in words, as the command prints it."""
        return wording.summary(self._record)

    def plot(self, path: AnyPath | None = None) -> Any:
        """A Figure of 2F over start and duration, and of the limits against duration.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to write it to as well.
        """
        from cwduo.plotting import save
        from cwduo.searches.transient.picture import transient_picture

        if self._drawn is None:
            raise InputError("this result was stored without its picture; search again")
        figure = transient_picture(self._record, self._drawn)
        save(figure, [] if path is None else [path])
        return figure

    def save(self, folder: AnyPath) -> None:
        """Write result.json and two_f.png.

        Parameters
        ----------
        folder
            Where to; it is made if need be.
        """
        result, picture = files_in(folder)
        write_text(result, self._json_with_drawn())
        if self._drawn is not None:
            self.plot(picture)


def _shapes(window: Names) -> tuple[str, ...]:
    words = {word.lower() for word in as_words(window)}
    if not words or words - {*LENGTHS, "both"}:
        raise InputError(f"the window is {window!r}; it must be rect, exp or both")
    return tuple(shape for shape in LENGTHS if words & {shape, "both"})


def transient(
    par: Par,
    data: Data | Sequence[Data],
    *,
    window: Names = "both",
    glitch: int | None = None,
    epoch: Time | None = None,
    start_range: float | None = None,
    shortest: float = USUAL_DURATIONS[0],
    longest: float = USUAL_DURATIONS[1],
    df0: float | None = None,
    df1: float | None = None,
    df2: float | None = None,
    distance: float | None = None,
    cores: int | None = None,
    out: AnyPath | None = None,
    progress: bool = False,
    made_with: Par | Sequence[Par] | None = None,
    stage: str | None = None,
    start: Time | None = None,
    end: Time | None = None,
    run: Names | None = None,
    detectors: Names = (),
    segments: Paths = (),
    catalogue: AnyPath | None = None,
) -> TransientResult:
    """Search both harmonics together for a signal that starts at a glitch, and then ends.

    Parameters
    ----------
    par, data
        As in `search`.
    window
        ``"rect"``, ``"exp"`` or ``"both"``.
    glitch
        The number of one glitch: the N of GLEP_N, or if the ephemeris has none, its place in the
        catalogue's list. By default, each glitch in the data.
    epoch
        Any time to search about instead: GPS, an MJD or a UTC date.
    start_range
        Seconds to each side of the epoch. By default a day, or three deviations of the epoch.
    shortest, longest
        The durations, in seconds.
    df0, df1, df2
        Half-widths in the spin and its derivatives at the epoch, in Hz, Hz/s and Hz/s². By
        default, the size of the glitch plus what the ephemeris leaves open.
    distance
        In kpc, for the energy bound. By default, the ephemeris's.
    cores, out, progress
        As in `narrowband`.
    made_with, stage, start, end, run, detectors, segments, catalogue
        As in `search`.

    Returns
    -------
    TransientResult

    Examples
    --------
    >>> source = {"h0": 3e-24, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
    >>> streams = cwduo.simulate("pulsar.par", parameters=source, window="exp",
    ...                          window_start=1_400_100_000, window_duration=86400)
    >>> result = cwduo.transient("pulsar.par", streams, epoch=1_400_120_000)
    >>> result.verdict, result.best.window
    ('candidate', 'exp')
    """
    if glitch is not None and epoch is not None:
        raise InputError("give a glitch or an epoch, not both")
    asked = Asked(_shapes(window), (df0, df1, df2), start_range, (shortest, longest))
    cores = core_count(cores)
    gps = None if epoch is None else as_gps(epoch, "the epoch")
    choice = Choice.of(start, end, run, detectors, segments)
    inputs = load(par, data, choice, made_with, stage, catalogue)
    if out is not None:
        require_harmless(files_in(out), inputs.paths)
    result = TransientResult(*find(inputs, asked, glitch, gps, distance, cores, progress))
    if out is not None:
        result.save(out)
    return result
