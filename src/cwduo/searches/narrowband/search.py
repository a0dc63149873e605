"""`narrowband`, and the result that it returns."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.caveats import Caveat
from cwduo.errors import InputError
from cwduo.io.atomic import write_text
from cwduo.parallel import core_count
from cwduo.progress import progress as progress_bar
from cwduo.searches import wording
from cwduo.searches.narrowband.box import Box, Widths, prepare
from cwduo.searches.narrowband.findings import (
    Candidate,
    NarrowbandDrawn,
    NarrowbandFindings,
    best_par,
    conclude,
)
from cwduo.searches.narrowband.scan import Maps, scan, seconds_per_template
from cwduo.searches.result import RESULT_FILE, Result
from cwduo.sky.times import Time
from cwduo.streams.choice import Choice, Names, Paths
from cwduo.streams.loading import Data, Par, load
from cwduo.streams.protection import require_harmless
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath, aligned


def files_in(folder: AnyPath) -> list[Path]:
    """What a scan writes: its result, the best ephemeris, and its picture."""
    return [Path(folder, name) for name in (RESULT_FILE, "best.par", "two_f.png")]


def _row(name: str, found: Candidate) -> list[str]:
    shares = ", ".join(f"{value:.1f}" for value in found.two_f_by_harmonic.values())
    spin = [f"{found.f0:.12f} ± {found.f0_error:.1e}", f"{found.f1:.9e} ± {found.f1_error:.1e}"]
    return [name, *spin, f"{found.two_f:.1f}", shares, wording.p_value(found.p_value)]


class NarrowbandResult(Result):
    """What `narrowband` found: the dictionary of its JSON, with attributes."""

    kind = "narrowband"
    _findings_type, _drawn_type = NarrowbandFindings, NarrowbandDrawn
    _record: NarrowbandFindings

    def __init__(
        self, box: Box, maps: Maps, pieces: Sequence[Stream], notes: Sequence[Caveat] = ()
    ) -> None:
        found = conclude(box, maps, pieces, notes)
        picture = maps.picture.round(2).tolist()
        super().__init__(found, NarrowbandDrawn(picture, best_par(box, found.best)))

    def summary(self) -> str:
        found, box = self._record, self._record.box
        second = f", ±{box.df2:.3g} Hz/s²" if box.df2 else ""
        lines = [
            f"{found.pulsar.name}: {found.templates:,} templates within ±{box.df0:.3g} Hz, "
            f"±{box.df1:.3g} Hz/s{second} of the spin at the middle of the data",
            *(f"  {note}" for note in box.notes),
            *wording.coverage_lines(found.coverage),
        ]
        harmonics = f"of harmonic {', '.join(found.best.two_f_by_harmonic)}"
        rows = [["", "F0 at PEPOCH [Hz]", "F1 [Hz/s]", "2F", harmonics, "p after trials"]]
        rows += [_row("best", found.best), *(_row("", other) for other in found.candidates)]
        lines += ["", *aligned(rows), *wording.verdict_lines(found.verdict, found.verdict_reasons)]
        if found.excluded_bands:
            lines += ["", "Excluded offsets"]
            lines += [
                f"  {b.low:+.4g} to {b.high:+.4g} Hz: {b.reason}" for b in found.excluded_bands
            ]
        limits = [
            [key, f"{found.upper_limits[key]:.3e}", f"({label.model}; {label.priors})"]
            for key, label in found.upper_limit_labels.items()
        ]
        lines += ["", "95 % upper limits", *(aligned(limits) or ["  none: no band is left"])]
        return "\n".join([*lines, *wording.caveat_lines(found.caveats)]) + "\n"

    def plot(self, path: AnyPath | None = None) -> Any:
        """A Figure of 2F over the box; also written to `path`."""
        from cwduo.plotting import save
        from cwduo.searches.narrowband.picture import box_picture

        if self._drawn is None:
            raise InputError("this result was stored without its picture; scan again")
        figure = box_picture(self._record, np.array(self._drawn.picture))
        save(figure, [] if path is None else [path])
        return figure

    def save(self, folder: AnyPath) -> None:
        """Write result.json, best.par and two_f.png into a folder."""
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
) -> NarrowbandResult:
    """Scan both harmonics together over offsets from the spin of `par`.

    df0, df1 and df2 are half-widths in the spin frequency and its derivatives. `out` is a folder
    for the result, its picture and best.par. The other arguments are as in `search`.
    """
    cores = core_count(cores)
    inputs = load(par, data, Choice.of(start, end, run, detectors, segments), made_with, stage)
    if out is not None:
        require_harmless(files_in(out), inputs.paths)
    box = prepare(inputs.pulsar, inputs.pieces, Widths(df0, df1, df2))
    templates = box.grid.templates
    seconds = templates * seconds_per_template(box.bands, box.layout) / cores
    duration = f"{seconds / 60:.0f} min" if seconds > 120 else f"{max(seconds, 0.1):.1f} s"
    logging.getLogger("cwduo").info(
        f"scanning {templates:,} templates on {cores} core(s), which should take about {duration}"
    )
    with progress_bar(templates, "scanning", "templates", progress) as advance:
        maps = scan(box.bands, box.layout, cores, advance=advance)
    result = NarrowbandResult(box, maps, inputs.pieces, inputs.notes)
    if out is not None:
        result.save(out)
    return result
