"""For which sources is an SNR of about 8 enough, as Bejger and Królak find for their estimators?

The study finds the SNR from which the estimates are unbiased and reach the Fisher errors, on a
grid of cos ι, wobble angle θ and noise ratio ASD(f)/ASD(2f), where f is the spin frequency.

For an isotropic population it also measures the fraction of sources for which a given
SNR is sufficient, with each estimator: the global least-squares fit, and two local searches from
Bejger and Królak's closed-form estimates. "paper" takes the branch of φ0 and ψ that the data
favour, and "local" takes the formulae as printed.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.inference.fit import diverged, fit
from cwduo.model import MODELS, Model
from cwduo.paper.verdicts import PAPER_SNR
from cwduo.simulation.draws import draw_projections, generator, isotropic_sources, scaled_to_snr
from cwduo.simulation.series import Experiment
from cwduo.simulation.summary import meets_fisher, summarise

COLUMNS = (
    "kind", "model", "fit", "criterion", "noise_ratio", "cos_iota", "theta", "snr", "value",
    "error", "draws",
)  # fmt: skip
# The two forms of `simulation.summary.CRITERION`, and whether each uses the median and the 68 %
# interval in place of the mean and the standard deviation.
_CRITERIA = {"moments": False, "quantiles": True}


@dataclass(frozen=True)
class _MonteCarlo:
    """A Monte Carlo of `count` realisations, for one model and one precision matrix Γ.

    Γ (`weight`) is the inverse covariance of the estimated amplitudes at each harmonic, and `dof`
    is the number of degrees of freedom of the estimated noise variance.
    """

    model: Model
    weight: FloatArray
    dof: int
    count: int

    def run(
        self, source: FloatArray, snr: float, method: str, rng: Any
    ) -> tuple[set[str], FloatArray]:
        """Fit one source at one SNR, and return the criteria that are met and each fit's χ²."""
        truth = scaled_to_snr(self.model, self.model.canonical(source), self.weight, snr)
        data = draw_projections(
            self.model.amplitudes(truth), self.weight, self.dof, self.count, rng
        )
        result = fit(self.model, data, method=method)
        infinite = diverged(self.model, data, result.parameters)
        table = summarise(
            self.model, truth, self.weight, result.parameters, result.at_edge, infinite
        )
        met = {
            c
            for c, robust in _CRITERIA.items()
            if all(meets_fisher(r, robust=robust) for r in table)
        }
        return met, result.least_squares


def _threshold_snrs(
    monte_carlo: _MonteCarlo, source: FloatArray, snrs: list[float], rng: Any
) -> dict[str, float]:
    """Return for each criterion the lowest SNR from which it is always met, or infinity."""
    lowest = dict.fromkeys(_CRITERIA, math.inf)
    still_met = set(_CRITERIA)
    for snr in sorted(snrs, reverse=True):
        still_met &= monte_carlo.run(source, snr, "global", rng)[0]
        if not still_met:
            break
        lowest |= dict.fromkeys(still_met, snr)
    return lowest


def _threshold_map(
    model: Model, experiment: Experiment, settings: Mapping[str, Any]
) -> Iterator[dict[str, Any]]:
    """Yield the threshold SNR at each grid point: the median and half range over repeats."""
    # Neither θ nor the noise at f matters to a star that emits at 2f alone.
    emits_harmonic_1 = 1 in model.harmonics
    ratios, thetas = (
        (settings["noise_ratios"], settings["thetas"])
        if emits_harmonic_1
        else ([1.0], [math.pi / 2])
    )
    for ratio, cos_iota, theta in itertools.product(ratios, settings["cos_iotas"], thetas):
        monte_carlo = _MonteCarlo(
            model, experiment.weight((ratio, 1)), experiment.dof, settings["realisations"]
        )
        source = model.pack(settings["injection"] | {"cos_iota": cos_iota, "theta": theta})
        rng = generator(settings["seed"], "map", model.name, ratio, cos_iota, theta)
        repeats = [
            _threshold_snrs(monte_carlo, source, settings["snrs"], rng)
            for _ in range(settings["repeats"])
        ]
        for criterion in _CRITERIA:
            values = sorted(repeat[criterion] for repeat in repeats)
            yield {
                "kind": "threshold",
                "fit": "global",
                "criterion": criterion,
                "noise_ratio": ratio,
                "cos_iota": cos_iota,
                "theta": theta,
                "value": values[len(values) // 2],
                "error": (values[-1] - values[0]) / 2,
                "draws": monte_carlo.count,
            }


def _mean_and_error(values: list[Any]) -> dict[str, Any]:
    """Return the mean over sources, with its standard error."""
    return {
        "value": np.mean(values),
        "error": np.std(values) / math.sqrt(len(values)),
        "draws": len(values),
    }


def _population_fractions(
    model: Model, experiment: Experiment, settings: Mapping[str, Any]
) -> Iterator[dict[str, Any]]:
    """Yield the fraction of sources that meet the criterion, and of fits that miss the minimum.

    A source counts at an SNR only if it also meets the criterion at every higher one. A local fit
    misses the global minimum if its χ² is larger by more than 0.001.
    """
    monte_carlo = _MonteCarlo(
        model, experiment.weight((1, 1)), experiment.dof, settings["realisations"]
    )
    sources = model.pack(
        isotropic_sources(generator(settings["seed"], "sources"), settings["sources"])
    )
    methods = ("global", "paper", "local")
    still_met = {method: [set(_CRITERIA) for _ in sources] for method in methods}
    for snr in sorted({PAPER_SNR, *settings["population_snrs"]}, reverse=True):
        missed: dict[str, list[Any]] = {method: [] for method in methods[1:]}
        for index, source in enumerate(sources):
            values = {}
            for method in methods:  # all fit the same draws
                rng = generator(settings["seed"], "population", model.name, snr, index)
                met, values[method] = monte_carlo.run(source, snr, method, rng)
                still_met[method][index] &= met
            for method, fractions in missed.items():
                fractions.append(np.mean(values[method] > values["global"] + 1e-3))
        point = {"noise_ratio": 1.0, "snr": snr}
        for method, fractions in missed.items():
            yield {"kind": "missed", "fit": method} | point | _mean_and_error(fractions)
        for method, criterion in itertools.product(methods, _CRITERIA):
            sufficient = _mean_and_error([criterion in met for met in still_met[method]])
            yield {"kind": "enough", "fit": method, "criterion": criterion} | point | sufficient


def rows(name: str, experiment: Experiment, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Run the study for the model called `name`.

    The column `kind` says what `value` is: the lowest sufficient SNR at a grid point ("threshold"),
    the fraction of sources for which an SNR is sufficient ("enough"), or the fraction of local fits
    that miss the global minimum ("missed").
    """
    parts = (
        part(MODELS[name], experiment, settings) for part in (_threshold_map, _population_fractions)
    )
    return [{"model": name} | row for part in parts for row in part]
