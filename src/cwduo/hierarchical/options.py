"""The options of the population analysis, from which its flags and config keys are derived."""

from dataclasses import dataclass

from cwduo.errors import InputError
from cwduo.levels import DEFAULT_LEVEL, require_valid_level
from cwduo.options import Options, option
from cwduo.pulsar_options import PRIOR_SHAPES

# The default lower bound of a log-uniform prior on the scale, as an ellipticity.
_DEFAULT_SCALE_MIN = 1e-10


def require_prior_range(prior_min: float, prior_max: float) -> None:
    """Refuse a prior on the scale whose upper bound is not above twice its lower bound."""
    if prior_max <= 2 * prior_min:
        raise InputError(
            f"the log-uniform prior starts at {prior_min:g} and ends at {prior_max:.2g}; lower "
            "scale_min or raise scale_max, so that they differ by more than a factor of 2"
        )


@dataclass(frozen=True, kw_only=True)
class PopulationOptions(Options):
    """The distance errors, the prior on the scale of the ellipticities, and the credible level."""

    distance_error: float = option(
        "the fractional 1σ error of a distance that has no stated error; by default 0.2",
        metavar="FRACTION",
        default=0.2,
    )
    scale_max: float | None = option(
        "the upper bound of the prior on the scale; by default it follows from the sensitivity",
        metavar="EPSILON",
    )
    scale_prior: str = option(
        "the shape of the prior on the scale; by default flat",
        "word",
        choices=PRIOR_SHAPES,
        default="flat",
    )
    scale_min: float | None = option(
        "the lower bound of a log-uniform prior on the scale; by default 1e-10", metavar="EPSILON"
    )
    level: float = option(
        "the credible level of the upper limits; by default 0.95",
        metavar="FRACTION",
        default=DEFAULT_LEVEL,
    )

    @property
    def prior_min(self) -> float:
        """The lower bound of the prior on the scale."""
        return 0.0 if self.scale_prior == "flat" else self.scale_min or _DEFAULT_SCALE_MIN

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.distance_error <= 1:
            raise InputError(
                f"the distance error is {self.distance_error}; give a fraction from 0 to 1"
            )
        for name, scale in (("scale_max", self.scale_max), ("scale_min", self.scale_min)):
            if scale is not None and not 1e-15 < scale < 1e6:
                raise InputError(
                    f"{name} is {scale}; give an ellipticity between 1e-15 and 1e6, such as 1e-6"
                )
        if self.scale_min and not self.prior_min:
            raise InputError(
                "scale_min is for a log-uniform prior, and a flat one starts at zero; remove "
                "scale_min, or set scale_prior to log-uniform"
            )
        if self.scale_max:
            require_prior_range(self.prior_min, self.scale_max)
        require_valid_level(self.level)
