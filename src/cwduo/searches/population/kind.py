"""The population, as the command, the workflow and the manuscript know it."""

from dataclasses import dataclass

from cwduo.errors import InputError
from cwduo.options import Options, option
from cwduo.searches.kind import Kind


@dataclass(frozen=True, kw_only=True)
class PopulationOptions(Options):
    distance_error: float = option(
        "the relative error of a distance that states none; by default 0.2",
        metavar="SHARE",
        default=0.2,
    )
    scale_max: float | None = option(
        "the bound of the flat prior on the scale; by default from the noise", metavar="EPSILON"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.distance_error <= 1:
            raise InputError(
                f"the distance error is {self.distance_error}; it is relative, from 0 to 1"
            )
        if self.scale_max is not None and not 1e-15 < self.scale_max < 1e6:
            raise InputError(
                f"the largest scale is {self.scale_max}; it is an ellipticity, above 0"
            )


KIND = Kind(
    name="population",
    command="population",
    order=1000,
    summary="combine finished searches into a scale of ellipticities",
    example="results/pulsars --out ensemble",
    options=PopulationOptions,
    combines=True,
    picture="population.png",
    rule="combine_pulsars",
    minutes=10,
    title="the population",
)
