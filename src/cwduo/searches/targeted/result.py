"""The public function `search`, and the result that it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.followup.checks import DISAGREEMENT_P
from cwduo.harmonics import harmonic_label
from cwduo.inference.likelihood import posterior_samples
from cwduo.inference.priors import Priors
from cwduo.levels import DEFAULT_LEVEL
from cwduo.limits import POSTERIOR_SAMPLES
from cwduo.model import BUILT_IN_MODELS, Model
from cwduo.model.general import PHYSICAL_PARAMETERS
from cwduo.options import as_number
from cwduo.results.migration import Stored
from cwduo.results.records import Verdict
from cwduo.results.stored import Result
from cwduo.searches.base import Effort
from cwduo.searches.targeted.coherent_search import verdict_p_value
from cwduo.searches.targeted.findings import Drawn, TargetedFindings
from cwduo.searches.targeted.options import SearchOptions
from cwduo.searches.targeted.search import SEARCH
from cwduo.simulation.draws import generator
from cwduo.sky.times import Time
from cwduo.streams.choice import Choice, Harmonics, Names, Paths
from cwduo.streams.loading import AllData, Par, load
from cwduo.text import AnyPath

# The default number of posterior samples. It gives smooth contours, and a 95 % limit to 2 %.
_DEFAULT_SAMPLES = 10_000

# Type checkers see the fields of the findings as attributes; at run time, Result provides them.
if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    _Fields = TargetedFindings
else:
    _Fields = object


def _harmonic_moduli(model: Model, points: FloatArray) -> dict[str, FloatArray]:
    """Return the amplitudes C21 and C22 at `points` (..., k), for a two-harmonic model."""
    if 1 not in model.harmonics:
        return {}
    moduli = np.abs(model.harmonic_amplitudes(points))
    return {"c21": moduli[..., 0], "c22": moduli[..., 1] / 2}


def _true_values(truths: Mapping[str, float], model: Model, centre: FloatArray) -> dict[str, float]:
    """Express true values in a model's parameters, with angles in the ranges around `centre`.

    A complete source of any built-in model is converted through its amplitudes at each harmonic,
    except that a general source is not converted to the biaxial model.
    """
    values = {name: as_number(value, f"the true {name}") for name, value in truths.items()}
    sources = [m for m in BUILT_IN_MODELS.values() if set(m.parameters) == values.keys()]
    if values.keys() == set(PHYSICAL_PARAMETERS):
        sources = [BUILT_IN_MODELS["general"]]
    if sources and not (model.phase_locked and sources[0].name == "general"):
        amplitudes = sources[0].harmonic_amplitudes(sources[0].pack(values))
        angles = np.array(values["cos_iota"]), np.array(values["psi"])
        point = model.canonical(model.from_amplitudes(*angles, amplitudes), centre)
        moduli = {name: float(x) for name, x in _harmonic_moduli(model, point).items()}
        return dict(zip(model.parameters, point.tolist(), strict=True)) | moduli
    known = [*model.parameters, *_harmonic_moduli(model, centre)]
    if unknown := [name for name in values if name not in known]:
        raise InputError(
            f"the {model.name} model has no parameter {unknown[0]!r}; give true values of "
            f"{', '.join(known)}"
        )
    filled = model.pack(dict(zip(model.parameters, centre.tolist(), strict=True)) | values)
    wrapped = dict(zip(model.parameters, model.canonical(filled, centre).tolist(), strict=True))
    return {name: wrapped.get(name, value) for name, value in values.items()}


class SearchResult(Result, _Fields):  # type: ignore[misc]
    """The result of `search`: the dictionary of its JSON, whose keys are also attributes.

    Examples
    --------
    >>> cwduo.search("pulsar.par", "streams").save("result.json")
    >>> list(cwduo.SearchResult.load("result.json").samples("triaxial", 100))
    ['h0', 'cos_iota', 'psi', 'phi0']
    """

    kind = SEARCH.command
    _files = SEARCH.files
    _findings_type = TargetedFindings
    _drawn_type = Drawn

    def __init__(self, record: TargetedFindings, drawn: Drawn | None = None) -> None:
        super().__init__(record, drawn)
        self["settings"]["priors"] = asdict(record.settings.priors)

    @staticmethod
    def summary_of(found: TargetedFindings) -> str:
        """Return the text of `summary` for a record of findings."""
        from cwduo.templating import render

        return render(
            "searches/targeted/templates/summary.txt.j2",
            findings=found,
            harmonic_label=harmonic_label,
            disagreement_p=DISAGREEMENT_P,
        )

    @classmethod
    def _is_file_name(cls, name: str) -> bool:
        return True  # the first release saved a targeted result to a file of any name

    def _model(self, name: str | None) -> str:
        """Check the name of a model, or choose the one with the highest odds."""
        models = self.models
        if name is None:
            return max(models, key=lambda key: models[key].ln_odds, default="general")
        if name not in (measurable := list(models) or ["general"]):
            raise InputError(
                f"these data cannot measure the model {name!r}; choose {' or '.join(measurable)}"
            )
        return name

    def _centre(self, name: str) -> FloatArray:
        """Return the point on which the ranges of a model's periodic parameters are centred."""
        summary = self.models.get(name)
        # Only the general model, with six parameters, can lack a fit. Only its angles matter here.
        return BUILT_IN_MODELS[name].pack(summary.estimate) if summary else np.full(6, np.pi / 4)

    def samples(
        self, model: str | None = None, n: int = _DEFAULT_SAMPLES, *, seed: int = 0
    ) -> "DataFrame":
        """Draw independent samples from a model's posterior, and return them as a DataFrame.

        The model's parameters come first. A model with emission at the spin frequency also has the
        columns c21 and c22, the amplitudes C21 and C22 that follow from them.

        Parameters
        ----------
        model
            The name of the model. By default it is the model with the highest odds.
        n
            The number of samples.
        seed
            The seed of the random numbers.
        """
        import pandas as pd

        name = self._model(model)
        stored = self.likelihood
        if stored is None:
            raise InputError("this result was stored without its likelihood; search again")
        if not 1 <= n <= POSTERIOR_SAMPLES or seed < 0:
            raise InputError(f"n must be 1 to {POSTERIOR_SAMPLES}, and the seed not negative")
        likelihood = stored.restored()
        signal_model = BUILT_IN_MODELS[name]
        summary = self.models.get(name)
        centre = self._centre(name)
        priors = self.settings.priors
        rng = generator(seed, name)
        table = pd.DataFrame(
            posterior_samples(signal_model, likelihood, priors, int(n), centre, rng),
            columns=signal_model.parameters,
        )
        table = table.assign(**_harmonic_moduli(signal_model, table.to_numpy()))
        # Data at harmonic 1 alone say nothing about harmonic 2, whose complex amplitude is
        # H1 + iH2 in the general model. (These are not the detectors.)
        return table if summary else table.drop(columns=["H1", "H2", "c22"])

    def all_samples(self, n: int = _DEFAULT_SAMPLES, *, seed: int = 0) -> "DataFrame":
        """Draw posterior samples of every model, as one DataFrame with a `model` column.

        Parameters
        ----------
        n, seed
            As in `samples`.
        """
        import pandas as pd

        names = list(self.models) or ["general"]
        tables = {name: self.samples(name, n, seed=seed) for name in names}
        table = pd.concat(tables, names=["model", None]).reset_index("model").reset_index(drop=True)
        # The derived columns go last, because programs may read the others by position.
        return table[sorted(table, key=lambda column: column in ("c21", "c22"))]

    def plot(
        self,
        path: AnyPath | None = None,
        *,
        model: str | None = None,
        truths: Mapping[str, float] | None = None,
        parameters: Sequence[str] | str | None = None,
        axes: Any = None,
    ) -> "Figure":
        """Draw a corner plot beside the data and the consistency checks, and return the Figure.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to which the figure is also written.
        model
            As in `samples`.
        truths
            True values to mark, by name, such as the parameters that were given to `simulate`.
            Angles are mapped to the equivalent values in the plotted ranges.
        parameters
            The columns of `samples` to plot. By default they are the model's parameters.
        axes
            Matplotlib axes to draw in: a k × k array for k parameters, or a single Axes for one.
            Only the corner plot is then drawn.
        """
        from cwduo.searches.targeted import plot

        name = self._model(model)
        signal_model = BUILT_IN_MODELS[name]
        true_values = _true_values(truths or {}, signal_model, self._centre(name))
        samples = self.samples(name)
        if parameters is None:
            parameters = [column for column in samples if column in signal_model.parameters]
        columns = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters))
        if not columns or not set(columns) <= set(samples):
            raise InputError(f"cannot plot {columns}; choose from {', '.join(samples)}")
        if axes is None:
            figure = plot.overview(self.findings, self.drawn, name, samples[columns], true_values)
        else:
            figure = plot.corner_plot(axes, samples[columns], true_values)
        return self._saved(figure, path)

    def _figure(self) -> "Figure":
        return self.plot()

    @classmethod
    def _upgraded(cls, stored: Stored) -> Stored:
        """Add the keys `verdict_p_value` and `amplitudes` to a result of an earlier release."""
        per_harmonic = [entry["p_value"] for entry in stored["harmonics"].values()]
        p_value = verdict_p_value(stored["p_value"], per_harmonic, stored.get("phase_trials", 1.0))
        amplitudes = {}
        if stored.get("verdict") == Verdict.CANDIDATE and "triaxial" in stored["models"]:
            amplitudes["h0"] = stored["models"]["triaxial"]["posterior"]["h0"]
        return {"verdict_p_value": p_value, "amplitudes": amplitudes} | stored


RESULT = SearchResult


def search(
    par: Par | Sequence[Par],
    data: AllData,
    *,
    priors: Priors | Mapping[str, Any] | AnyPath | None = None,
    distance: float | None = None,
    made_with: Par | Sequence[Par] | None = None,
    stage: str | None = None,
    free_glitch_phases: bool = False,
    start: Time | None = None,
    end: Time | None = None,
    run: Names | None = None,
    detectors: Names = (),
    segments: Paths = (),
    catalogue: AnyPath | None = None,
    polarisations: bool = False,
    out: AnyPath | None = None,
    glitches: AnyPath | None = None,
    calibration_error: Sequence[str] | Mapping[str, Any] | None = None,
    distance_error: float | None = None,
    level: float = DEFAULT_LEVEL,
    dossier: bool = False,
    lines: Paths | Mapping[str, AnyPath] = (),
    detector_limits: bool = False,
    harmonics: Harmonics = (),
) -> SearchResult:
    """Run a fully coherent search of one pulsar's heterodyned data, at the phase of its ephemeris.

    Parameters
    ----------
    par
        The ephemeris: the path of a .par file, a pulsar's name, an `Ephemeris`, or a dict of the
        keys and values of a .par file. If several are given, the one with the smallest phase
        uncertainty over the data is used.
    data
        The heterodyned data: one or more of a `Stream`, a file, ``"DETECTOR:HARMONIC:FILE"``, or a
        folder that contains this pulsar's streams. A dict may give them by detector, as
        ``{"H1": path}`` or ``{"H1:2": path}``.
    priors
        The priors on the amplitudes and the orientation: `Priors`, a dict of its arguments such as
        ``{"h0": scipy.stats.halfnorm(scale=1e-25)}``, or the path of a bilby prior file.
    distance
        The distance in kpc, or as an Astropy quantity. By default it comes from the ephemeris.
    made_with, stage
        As in `read_stream`. Give `made_with` once, or once for each item of `data`.
    free_glitch_phases
        Allow an unknown jump in the rotational phase at each glitch in the data.
    start, end
        Use only the data between these times, each a GPS time, an MJD or a UTC date.
    run, detectors
        Use only these observing runs, such as ``"O3a"``, and these detectors.
    segments
        Use only the times in these segment lists, each given as ``"[DETECTOR:]FILE"``.
    catalogue, glitches
        As in `read_ephemeris`.
    polarisations
        Also test for vector and scalar polarisations.
    out
        A file or folder to which the result is saved, as by `SearchResult.save`.
    calibration_error
        As in `Priors`.
    distance_error
        The 1σ fractional error of the distance, over which a limit on the ellipticity is
        marginalised. By default it comes from the ephemeris.
    level
        The credible level of the upper limits, from 0.5 to 0.99.
    dossier
        Follow up a candidate, with subsets of the data, off-source sky positions, known lines and
        hardware injections.
    lines
        Lists of known instrumental lines, each ``"DETECTOR:FILE"``, or a dict by detector. They
        imply `dossier`.
    detector_limits
        Also compute upper limits from each detector alone.
    harmonics
        Use only the data at these multiples of the spin frequency, such as 2 or ``"4/3"``. At a
        harmonic other than 1 and 2, the signal has the polarisation of a triaxial star, and only h0
        is constrained.

    Returns
    -------
    SearchResult

    Examples
    --------
    >>> result = cwduo.search("pulsar.par", "streams", detectors="H1", end="2024-05-25")
    >>> result.verdict, result.phase.status
    ('none', 'locked')
    """
    options = SearchOptions(
        **SearchOptions.from_priors(priors, calibration_error),
        distance_error=distance_error,
        distance=distance,
        level=level,
        dossier=dossier,
        lines=lines,
        detector_limits=detector_limits,
        free_glitch_phases=free_glitch_phases,
        polarisations=polarisations,
    )
    choice = Choice.of(start, end, run, detectors, segments, harmonics)
    inputs = load(par, data, choice, made_with, stage, catalogue, glitches)
    return cast(SearchResult, SEARCH.result(inputs, options, Effort(), out))
