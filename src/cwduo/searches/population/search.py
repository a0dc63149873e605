"""`population`, and the result that it returns."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cwduo import __version__
from cwduo.caveats import Caveat
from cwduo.errors import EmptyError, InputError
from cwduo.io.atomic import checksum, write_text
from cwduo.searches.findings import Input
from cwduo.searches.population import wording
from cwduo.searches.population.findings import (
    Ensemble,
    LeftOut,
    PopulationDrawn,
    PopulationFindings,
)
from cwduo.searches.population.members import Searches, objection, read_searches
from cwduo.searches.result import FORMAT_VERSION, RESULT_FILE, Result
from cwduo.searches.targeted.findings import Findings
from cwduo.streams.protection import require_harmless
from cwduo.text import AnyPath

# A limit above this share of its prior's bound is shaped by the bound.
_NEAR_BOUND = 0.5


def files_in(folder: AnyPath) -> list[Path]:
    """What is written: the result, and its picture."""
    return [Path(folder, name) for name in (RESULT_FILE, "population.png")]


class PopulationResult(Result):
    """What `population` found: the dictionary of its JSON, whose keys are also attributes.

    Examples
    --------
    >>> cwduo.population("results").save("ensemble")
    >>> cwduo.PopulationResult.load("ensemble").left_out
    []
    """

    kind = "population"
    _findings_type = PopulationFindings
    _drawn_type = PopulationDrawn
    _record: PopulationFindings

    def summary(self) -> str:
        """The result in words, as the command prints it."""
        return wording.summary(self._record)

    def plot(self, path: AnyPath | None = None) -> Any:
        """A Figure of the posteriors of the scale.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to write it to as well.
        """
        from cwduo.plotting import save
        from cwduo.searches.population.picture import population_picture

        if self._drawn is None:
            raise InputError("this result was stored without its picture; combine again")
        figure = population_picture(self._record, self._drawn)
        save(figure, [] if path is None else [path])
        return figure

    def save(self, folder: AnyPath) -> None:
        """Write result.json and population.png.

        Parameters
        ----------
        folder
            Where to; it is made if need be.
        """
        result, picture = files_in(folder)
        write_text(result, self._json_with_drawn())
        if self._drawn is not None:
            self.plot(picture)


def _doubts(
    taken: Sequence[Findings], ensembles: Mapping[str, Ensemble], misfits: Mapping[str, list[str]]
) -> Iterator[Caveat]:
    for harmonic, each in ensembles.items():
        if names := misfits[harmonic]:
            message = (
                f"harmonic {harmonic}: neither distribution fits, as "
                f"{', '.join(names)} would be far "
                "out in its tail. The scale describes neither them nor the rest; combine them apart"
            )
            yield Caveat("misfit", message)
        limits = [scale.upper_limit for scale in (each.exponential, each.half_gaussian) if scale]
        if max(limits) > _NEAR_BOUND * (each.prior_max or 0):
            message = (
                f"harmonic {harmonic}: the limit is near the bound of its prior, as "
                f"few pulsars carry it"
            )
            yield Caveat("prior-bound", message)
    if unjudged := [found.pulsar.name for found in taken if found.phase is None]:
        yield Caveat(
            "unknown-phase",
            f"{len(unjudged)} result(s), such as {unjudged[0]}, were stored without a judgement of "
            "their phase, and are taken as locked; search them again to be sure",
        )
    for kind in ("assumed-units", "glitch", "uncalibrated-band", "unmodelled-term"):
        if names := [f.pulsar.name for f in taken if any(c.kind == kind for c in f.caveats)]:
            yield Caveat(
                kind, f"{len(names)} of the searches, such as {names[0]}, have this caveat"
            )


def population(
    results: Searches,
    *,
    distance_error: float = 0.2,
    scale_max: float | None = None,
    out: AnyPath | None = None,
) -> PopulationResult:
    """Combine finished searches into the scale of the pulsars' deformations.

    Parameters
    ----------
    results
        Results of `search`, their files, or folders that hold them.
    distance_error
        The relative deviation of a distance whose ephemeris states none.
    scale_max
        The bound of the flat prior on the scale, as an ellipticity. By default, the one that gives
        the most sensitive pulsar an SNR of 30.
    out
        A folder for the result and its picture.

    Returns
    -------
    PopulationResult

    Examples
    --------
    >>> result = cwduo.population("results")
    >>> result.exponential.upper_limit < result.prior_max
    True
    """
    from cwduo.searches.population.combine import Star, combine

    if not 0 <= distance_error <= 1:
        raise InputError(f"the distance error is {distance_error}; it is relative, from 0 to 1")
    if scale_max is not None and not 1e-15 < scale_max < 1e6:
        raise InputError(f"the largest scale is {scale_max}; it is an ellipticity, above 0")
    searches = read_searches(results)
    taken = list[Findings]()
    left_out = []
    paths = [path for path, _ in searches if path and path.is_file()]
    require_harmless(files_in(out) if out else [], paths)
    for _, found in searches:
        if isinstance(found, LeftOut):
            left_out.append(found)
        elif reason := objection(found, taken):
            left_out.append(LeftOut(found.pulsar.name, reason))
        else:
            taken.append(found)
    if not taken:
        causes = "; ".join(f"{each.name}: {each.reason}" for each in left_out[:5])
        raise EmptyError(f"no pulsar can enter the population. {causes or 'None was given'}")

    ensembles = {}
    misfits = {}
    drawn = PopulationDrawn({}, {})
    for key in "21":
        if stars := [Star.of(f, int(key), distance_error) for f in taken if key in f.harmonics]:
            combined = combine(stars, scale_max)
            ensembles[key] = combined.ensemble
            misfits[key] = combined.misfits
            drawn.scales[key] = combined.scales.tolist()
            drawn.below[key] = {name: values.tolist() for name, values in combined.below.items()}
    nothing = Ensemble(exponential=None, half_gaussian=None, prior_max=None, pulsars=[])
    record = PopulationFindings(
        **vars(ensembles.get("2", nothing)),
        format_version=FORMAT_VERSION,
        cwduo_version=__version__,
        inputs=[Input(str(path), checksum(path)) for path in paths],
        harmonic_1=ensembles.get("1"),
        left_out=left_out,
        caveats=list(_doubts(taken, ensembles, misfits)),
    )
    result = PopulationResult(record, drawn)
    if out is not None:
        result.save(out)
    return result
