"""The public function `population`, and the result that it returns."""

from typing import TYPE_CHECKING

from cwduo.collect import Results, collect
from cwduo.hierarchical.analysis import infer_population
from cwduo.hierarchical.options import PopulationOptions
from cwduo.hierarchical.records import PopulationFindings, PopulationPlotData
from cwduo.levels import DEFAULT_LEVEL
from cwduo.results.stored import Result
from cwduo.text import AnyPath

# Type checkers see the fields of the findings as attributes; at run time, Result provides them.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    _Fields = PopulationFindings
else:
    _Fields = object


class PopulationResult(Result, _Fields):  # type: ignore[misc]
    """The result of `population`: the dictionary of its JSON, whose keys are also attributes.

    Examples
    --------
    >>> cwduo.population("results").save("ensemble")
    >>> cwduo.PopulationResult.load("ensemble").left_out
    []
    """

    kind = "population"
    _files = ("population.png",)
    _findings_type = PopulationFindings
    _drawn_type = PopulationPlotData

    @staticmethod
    def summary_of(found: PopulationFindings) -> str:
        """Return the text of `summary` for the findings `found`."""
        from cwduo.hierarchical.present import summary

        return summary(found)

    def _figure(self) -> "Figure":
        from cwduo.hierarchical.plot import population_figure

        return population_figure(self.findings, self.drawn)


RESULT = PopulationResult


def population(
    results: Results,
    *,
    distance_error: float = 0.2,
    scale_max: float | None = None,
    out: AnyPath | None = None,
    scale_prior: str = "flat",
    scale_min: float | None = None,
    level: float = DEFAULT_LEVEL,
) -> PopulationResult:
    """Infer the distribution of the pulsars' ellipticities from finished targeted searches.

    The method is the hierarchical inference of Pitkin, Messenger and Fan (2018). It gives the
    scale of an exponential distribution (its mean) and that of a half-Gaussian (its σ).
    Any calibration errors of the searches are included, as errors that all pulsars share.

    Parameters
    ----------
    results
        Results, their files, or folders that hold them.
    distance_error
        The fractional 1σ error of any distance that has no stated error.
    scale_max
        The upper bound of the prior on the scale, as an ellipticity. By default, it is the
        ellipticity that gives the most sensitive pulsar a mean SNR of 30, or about ten times the
        ellipticity of any detected pulsar if that is larger.
    out
        Where to `save` the result.
    scale_prior, scale_min
        The prior on the scale is ``"flat"``, or ``"log-uniform"`` from the ellipticity
        `scale_min`, which is 1e-10 by default.
    level
        The credible level of the upper limits, from 0.5 to 0.99.

    Returns
    -------
    PopulationResult

    Examples
    --------
    >>> result = cwduo.population("results")
    >>> result.exponential.upper_limit < result.prior_max
    True
    """
    options = PopulationOptions(
        distance_error=distance_error,
        scale_max=scale_max,
        scale_prior=scale_prior,
        scale_min=scale_min,
        level=level,
    )
    collected = collect(results)
    PopulationResult.check_output(out, collected.paths)
    result = PopulationResult(*infer_population(collected, options))
    if out is not None:
        result.save(out)
    return result
