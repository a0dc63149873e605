"""The options of the targeted search, which give its flags, config keys and table columns."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

from cwduo.errors import InputError
from cwduo.options import option
from cwduo.pulsar_options import PRIOR_SHAPES, SteadyOptions, free_glitch_phases_option

#: The detectors whose single-detector upper limits have columns in the table of results.
TABLED_DETECTORS = ("H1", "H2", "L1", "V1", "K1", "G1")


def _prior_bound(amplitude: str) -> Any:
    """Declare the option that sets the upper bound of an amplitude's prior."""
    meaning = f"upper bound of the prior on {amplitude}; default: the amplitude with SNR 100"
    return option(meaning, metavar="STRAIN", has_column=True)


@dataclass(frozen=True, kw_only=True)
class SearchOptions(SteadyOptions):
    """The options of the targeted search."""

    polarisations: bool = option(
        "also test for vector and scalar polarisations", "switch", default=False, has_column=True
    )
    h0_max: float | None = _prior_bound("h0")
    c21_max: float | None = _prior_bound("C21")
    c22_max: float | None = _prior_bound("C22")
    amplitude_prior: str | None = option(
        "shape of the priors on the amplitudes; default: flat",
        "word",
        choices=PRIOR_SHAPES,
        has_column=True,
    )
    amplitude_min: float | None = option(
        "lower bound of a log-uniform prior; default: 1e-28", metavar="STRAIN", has_column=True
    )
    prior_file: str | None = option(
        "priors on the amplitudes and angles, as a prior file of bilby or CWInPy",
        "path",
        metavar="FILE",
        has_column=True,
    )
    detector_limits: bool = option(
        "also compute upper limits from each detector alone",
        "switch",
        default=False,
        has_column=True,
    )
    free_glitch_phases: bool = free_glitch_phases_option()
    #: Whether a workflow gives `prior_file` to all its pulsars. Users do not set this. A prior
    #: in that file which one pulsar's data cannot use then gives a caveat, and not an error.
    is_prior_file_run_wide: bool = False

    def with_run_wide_priors(self, row_options: Collection[str]) -> Self:
        """Mark the prior file as run-wide, unless it is among the options of the pulsar's row."""
        is_run_wide = bool(self.prior_file) and "prior_file" not in row_options
        return replace(self, is_prior_file_run_wide=is_run_wide)

    @property
    def paths(self) -> list[str]:
        """The files that the options name."""
        return super().paths + ([self.prior_file] if self.prior_file else [])

    def _prior_arguments(self) -> dict[str, Any]:
        """Add the priors of the prior file, and refuse those that conflict with other options."""
        arguments = super()._prior_arguments()
        if self.prior_file:
            from cwduo.inference.prior_files import read_prior_file

            given = {key.removesuffix("_max").removeprefix("cos_") for key in arguments}
            given |= {"h0", "c21", "c22"} if self.amplitude_prior else set()
            for parameter, from_file in read_prior_file(self.prior_file).items():
                if parameter.removeprefix("cos_") in given:
                    raise InputError(
                        f"{self.prior_file}: it has a prior on {parameter}, which another option "
                        "also sets; give only one of the two"
                    )
                arguments |= from_file
        if self.polarisations and arguments.keys() & {"h0", "c21", "c22"}:
            raise InputError(
                "the test of polarisations needs the same type of prior on every amplitude, flat "
                "or log-uniform; remove the distributions on h0, c21 and c22, or that test"
            )
        return arguments
