"""One-dimensional prior distributions, in a form that a result can store.

A `Distribution` names a continuous family of `scipy.stats` and holds its arguments, so that its
density is exact however far into the tails a posterior lies. SciPy is imported only on evaluation.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.errors import InputError

# Cells of equal probability in the histogram that replaces a distribution which SciPy does not
# name, and the probability that it leaves out at the upper end, and at an unbounded lower end.
_HISTOGRAM_CELLS = 256
_HISTOGRAM_TAIL = 1e-9


@cache
def _extra_families() -> dict[str, Any]:
    """Return the families that bilby has and SciPy lacks."""
    from scipy import stats

    class Sine(stats.rv_continuous):
        """The density sin(x)/2 on [0, π]."""

        def _pdf(self, x: Any) -> Any:
            return np.sin(x) / 2

        def _cdf(self, x: Any) -> Any:
            return np.sin(x / 2) ** 2

        def _ppf(self, u: Any) -> Any:
            return 2 * np.arcsin(np.sqrt(u))

    class FermiDirac(stats.rv_continuous):
        """The density proportional to 1/(exp(x − r) + 1) for x ≥ 0."""

        def _logpdf(self, x: Any, r: Any) -> Any:
            return -np.logaddexp(0, x - r) - np.log(np.logaddexp(0, r))

        def _pdf(self, x: Any, r: Any) -> Any:
            return np.exp(self._logpdf(x, r))

        def _sf(self, x: Any, r: Any) -> Any:
            return np.logaddexp(0, r - x) / np.logaddexp(0, r)

        def _cdf(self, x: Any, r: Any) -> Any:
            return 1 - self._sf(x, r)

        def _isf(self, u: Any, r: Any) -> Any:
            exponent = u * np.logaddexp(0, r)
            return r - exponent - np.log(-np.expm1(-exponent))

        def _ppf(self, u: Any, r: Any) -> Any:
            return self._isf(1 - u, r)

    return {"sine": Sine(a=0, b=np.pi), "fermi_dirac": FermiDirac(a=0, shapes="r")}


@lru_cache(maxsize=256)
def _frozen(family: str, shapes: tuple[float, ...], loc: float, scale: float) -> Any:
    """Return SciPy's frozen distribution."""
    from scipy import stats

    if family == "histogram":
        edges, masses = np.split(np.array(shapes), [len(shapes) // 2 + 1])
        return stats.rv_histogram((masses, edges), density=False)(loc=loc, scale=scale)
    generator = _extra_families().get(family) or getattr(stats, family, None)
    if not isinstance(generator, stats.rv_continuous) or generator.numargs != len(shapes):
        raise InputError(f"SciPy has no continuous distribution {family!r} with these arguments")
    return generator(*shapes, loc=loc, scale=scale)


@dataclass(frozen=True)
class Distribution:
    """A continuous distribution. Its fields are keys of stored results.

    Attributes
    ----------
    family
        A name in `scipy.stats`, or "sine", "fermi_dirac" or "histogram".
    shapes, loc, scale
        Its arguments, as in SciPy. A histogram's `shapes` are its n + 1 edges and then n masses.
    low, high
        The values, if any, at which the distribution is truncated and then normalised again.
    """

    family: str
    shapes: tuple[float, ...] = ()
    loc: float = 0.0
    scale: float = 1.0
    low: float | None = None
    high: float | None = None

    @property
    def _untruncated(self) -> Any:
        return _frozen(self.family, self.shapes, self.loc, self.scale)

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and the highest possible value, which may be infinite."""
        low, high = map(float, self._untruncated.support())
        return low if self.low is None else self.low, high if self.high is None else self.high

    @property
    def _tails(self) -> tuple[float, float]:
        """The probability that truncation removes below and above."""
        below = 0.0 if self.low is None else float(self._untruncated.cdf(self.low))
        return below, 0.0 if self.high is None else float(self._untruncated.sf(self.high))

    @property
    def retained_probability(self) -> float:
        """The probability that truncation leaves."""
        return 1 - sum(self._tails)

    def ln_density(self, x: ArrayLike) -> FloatArray:
        """Return the logarithm of the probability density, which is −∞ outside the support."""
        low, high = self.support
        with np.errstate(all="ignore"):
            ln_density = self._untruncated.logpdf(x) - math.log(self.retained_probability)
        return np.where(np.less(x, low) | np.greater(x, high), -np.inf, ln_density)

    def quantile(self, probability: ArrayLike) -> FloatArray:
        """Return the value below which `probability` lies."""
        level = self._tails[0] + np.multiply(probability, self.retained_probability)
        with np.errstate(all="ignore"):
            return np.clip(self._untruncated.ppf(level), *self.support)

    def upper_quantile(self, probability: ArrayLike) -> FloatArray:
        """Return the value above which `probability` lies. It is accurate far into the tail."""
        level = self._tails[1] + np.multiply(probability, self.retained_probability)
        with np.errstate(all="ignore"):
            return np.clip(self._untruncated.isf(level), *self.support)

    def truncated(self, low: float, high: float) -> "Distribution":
        """Restrict the distribution to an interval."""
        lowest, highest = self.support
        return replace(
            self,
            low=low if low > lowest else self.low,
            high=high if high < highest else self.high,
        )

    def scaled(self, factor: float) -> "Distribution":
        """Return the distribution of a positive multiple of the variable."""
        low, high = (end and end * factor for end in (self.low, self.high))
        return replace(self, loc=self.loc * factor, scale=self.scale * factor, low=low, high=high)

    def __str__(self) -> str:
        interval = "from {:.4g} to {:.4g}".format(*self.support)
        if self.family in ("histogram", "uniform", "loguniform", "sine"):
            return f"{self.family} {interval}"
        arguments = [f"{shape:.4g}" for shape in self.shapes]
        arguments += [f"loc={self.loc:.4g}"] if self.loc else []
        arguments += [f"scale={self.scale:.4g}"] if self.scale != 1 else []
        text = f"{self.family}({', '.join(arguments)})"
        return text if self.retained_probability > 1 - 1e-6 else f"{text} {interval}"


def _from_scipy(value: Any) -> Distribution | None:
    """Convert a frozen member of one of SciPy's named continuous families, or return None."""
    from scipy import stats

    if not isinstance(getattr(value, "dist", None), stats.rv_continuous):
        return None
    generator = value.dist
    is_named = type(generator) is type(vars(stats).get(generator.name))
    if not is_named:
        return None
    shape_names = (generator.shapes or "").replace(",", " ").split()
    given = dict(zip([*shape_names, "loc", "scale"], value.args, strict=False)) | value.kwds
    # `vonmises` repeats its density along the whole line, and `vonmises_line` is one period of it.
    return Distribution(
        "vonmises_line" if generator.name == "vonmises" else generator.name,
        tuple(float(given[name]) for name in shape_names),
        float(given.get("loc", 0)),
        float(given.get("scale", 1)),
    )


def inverse_cdf(value: object) -> Any:
    """Return the inverse CDF of SciPy's two types of distribution or of bilby's prior, or None."""
    methods = (getattr(value, name, None) for name in ("ppf", "icdf", "rescale"))
    return next(filter(None, methods), None)


def _as_histogram(value: Any) -> Distribution:
    """Tabulate any distribution that has an inverse cumulative distribution function."""
    tail = np.geomspace(_HISTOGRAM_TAIL, 0.5 / _HISTOGRAM_CELLS, 16)
    levels = np.r_[tail, np.arange(1, _HISTOGRAM_CELLS) / _HISTOGRAM_CELLS, 1 - tail[::-1]]
    edges = np.asarray(inverse_cdf(value)(levels), float)
    if edges.shape != levels.shape or not np.all(np.diff(edges) > 0):
        raise ValueError("it is not continuous")
    # A prior far wider than the posterior must still reach down to its lowest value, such as 0.
    with np.errstate(all="ignore"):
        lowest = float(np.ravel(inverse_cdf(value)(np.zeros(1)))[0])
    if -np.inf < lowest < edges[0]:
        edges[0], levels[0] = lowest, 0
    return Distribution("histogram", (*edges.tolist(), *np.diff(levels).tolist()))


def as_distribution(value: Any, name: str) -> Distribution:
    """Convert a SciPy distribution, a bilby prior or a stored one to the prior on `name`."""
    advice = "give a continuous SciPy distribution, such as scipy.stats.halfnorm(scale=1e-25)"
    try:
        if isinstance(value, Mapping):
            value = Distribution(**{**value, "shapes": tuple(value.get("shapes", ()))})
        elif inverse_cdf(value):
            value = _from_scipy(value) or _as_histogram(value)
        if not isinstance(value, Distribution):
            raise ValueError(f"it is {value!r}")
        low, high = value.quantile([0.25, 0.75])
        if not (value.retained_probability > 0 and -np.inf < low < high < np.inf):
            raise ValueError(f"the arguments of {value.family} are not valid")
    except (TypeError, ValueError) as error:
        raise InputError(f"the prior on {name} cannot be used, as {error}; {advice}") from None
    return value
