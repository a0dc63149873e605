"""`narrowband`, and the result that it returns."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cwduo.caveats import Caveat
from cwduo.errors import InputError
from cwduo.io.atomic import write_text
from cwduo.parallel import core_count
from cwduo.progress import progress as progress_bar
from cwduo.searches.astrophysics import distance_of
from cwduo.searches.narrowband import wording
from cwduo.searches.narrowband.box import Box, Widths, prepare
from cwduo.searches.narrowband.conclude import conclude
from cwduo.searches.narrowband.findings import NarrowbandDrawn, NarrowbandFindings
from cwduo.searches.narrowband.scan import Maps
from cwduo.searches.result import RESULT_FILE, Result
from cwduo.sky.times import Time
from cwduo.streams.choice import Choice, Names, Paths
from cwduo.streams.loading import Data, Inputs, Par, load
from cwduo.streams.protection import require_harmless
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath


def files_in(folder: AnyPath) -> list[Path]:
    """What a scan writes: its result, the best ephemeris, and its picture."""
    return [Path(folder, name) for name in (RESULT_FILE, "best.par", "two_f.png")]


class NarrowbandResult(Result):
    """What `narrowband` found: the dictionary of its JSON, whose keys are also attributes.

    Examples
    --------
    >>> cwduo.narrowband("pulsar.par", "streams", df0=1e-5, df1=0).save("scan")
    >>> sorted(cwduo.NarrowbandResult.load("scan").upper_limits)
    ['c21', 'c22', 'h0']
    """

    kind = "narrowband"
    _findings_type = NarrowbandFindings
    _drawn_type = NarrowbandDrawn
    _record: NarrowbandFindings

    def __init__(
        self, box: Box, maps: Maps, pieces: Sequence[Stream], notes: Sequence[Caveat] = ()
    ) -> None:
        super().__init__(*conclude(box, maps, Inputs(box.pulsar, [*pieces], [*notes])))

    def summary(self) -> str:
        """The result in words, as the command prints it."""
        return wording.summary(self._record)

    def plot(self, path: AnyPath | None = None) -> Any:
        """A Figure of 2F over the box.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to write it to as well.
        """
        from cwduo.plotting import save
        from cwduo.searches.narrowband.picture import box_picture

        if self._drawn is None:
            raise InputError("this result was stored without its picture; scan again")
        figure = box_picture(self._record, self._drawn)
        save(figure, [] if path is None else [path])
        return figure

    def save(self, folder: AnyPath) -> None:
        """Write result.json, best.par and two_f.png.

        Parameters
        ----------
        folder
            Where to; it is made if need be.
        """
        result, par, picture = files_in(folder)
        write_text(result, self._json_with_drawn())
        if self._drawn is not None:
            write_text(par, self._drawn.best_par)
            self.plot(picture)


def narrowband(
    par: Par,
    data: Data | Sequence[Data],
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
) -> NarrowbandResult:
    """Scan both harmonics together over offsets from the spin, or over all that is open.

    Parameters
    ----------
    par, data
        As in `search`.
    df0, df1, df2
        Half-widths in the spin and its derivatives at the middle of the data, in Hz, Hz/s and
        Hz/s². By default a part in a thousand of each, cut to what the streams hold.
    cores
        The number of threads. By default, all cores.
    out
        A folder for the result, its picture and best.par.
    progress
        Show a progress bar.
    made_with, stage, start, end, run, detectors, segments, catalogue
        As in `search`.
    box
        ``"ephemeris"`` scans all that the ephemeris leaves open, and beyond that only the half-
        widths that are given. The default is ``"spin"``.
    distance, free_glitch_phases
        As in `search`.

    Returns
    -------
    NarrowbandResult

    Examples
    --------
    >>> result = cwduo.narrowband("pulsar.par", "streams", df0=1e-4, df1=0)
    >>> result.verdict, result.box.df0
    ('none', 0.0001)
    """
    cores = core_count(cores)
    inputs = load(
        par, data, Choice.of(start, end, run, detectors, segments), made_with, stage, catalogue
    )
    if out is not None:
        require_harmless(files_in(out), inputs.paths)
    if box not in (None, "spin", "ephemeris"):
        raise InputError(f"the box is {box!r}; it must be spin or ephemeris")
    widths = Widths(df0, df1, df2, of_ephemeris=box == "ephemeris")
    result = scan_inputs(inputs, widths, distance, cores, progress, free_glitch_phases)
    if out is not None:
        result.save(out)
    return result


def scan_inputs(
    inputs: Inputs,
    widths: Widths,
    distance: float | None,
    cores: int = 1,
    progress: bool = False,
    free_glitch_phases: bool = False,
) -> NarrowbandResult:
    """The scan of data that are already loaded."""
    distance_of(inputs.pulsar, distance)  # so that a bad one is refused before the work
    box = prepare(inputs.pulsar, inputs.pieces, widths, free_glitch_phases)
    seconds = box.seconds_to_scan() / cores
    duration = f"{seconds / 60:.0f} min" if seconds > 120 else f"{max(seconds, 0.1):.1f} s"
    logging.getLogger("cwduo").info(
        f"scanning {box.templates:,} templates on {cores} core(s), which should "
        f"take about {duration}"
    )
    with progress_bar(box.templates, "scanning", "templates", progress) as advance:
        maps = box.scan(cores, advance=advance)
    return NarrowbandResult._of(*conclude(box, maps, inputs, distance))
