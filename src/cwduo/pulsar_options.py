"""The options that several searches have in common, such as the distance and the priors.

Each becomes a flag, a config key and a Python argument; see `cwduo.options`. Slow imports are made
inside functions, so that `--help` appears at once.
"""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, is_dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from cwduo.errors import InputError
from cwduo.levels import DEFAULT_LEVEL, require_valid_level
from cwduo.options import Options, option

if TYPE_CHECKING:
    from cwduo.inference.priors import Priors
    from cwduo.text import AnyPath

PRIOR_SHAPES = ("flat", "log-uniform")
# The options that are also fields of Priors.
_PRIOR_OPTIONS = (
    "h0_max", "c21_max", "c22_max", "iota", "psi", "mirror_iota", "calibration_error",
    "amplitude_prior", "amplitude_min",
)  # fmt: skip
# The parameters whose prior may be a SciPy distribution. Every search accepts one for the
# orientation, but only a search with the option `prior_file` accepts one for the amplitudes.
_ORIENTATION_PARAMETERS = ("iota", "cos_iota", "psi")
_AMPLITUDE_PARAMETERS = ("h0", "c21", "c22", "theta")


def shared(help: str, form: Any = "number", **details: Any) -> Any:
    """Declare an option that means the same to every search, so that a project sets it once."""
    return option(help, form, is_shared=True, has_column=True, **details)


def free_glitch_phases_option() -> Any:
    """Declare the option `free_glitch_phases`."""
    return shared("allow a free phase jump at each glitch", "switch", default=False)


def half_width(order: int, default: str, **details: Any) -> Any:
    """Declare the option df0, df1 or df2. `default` describes its default value."""
    what = ("the spin frequency", "the frequency derivative", "the second frequency derivative")
    unit = ("Hz", "Hz/s", "Hz/s2")[order]
    metavar = ("HZ", "HZ_PER_S", "HZ_PER_S2")[order]
    help = f"half-width of the search range in {what[order]}; {default}"
    return option(help, unit=unit, metavar=metavar, **details)


def require_half_widths(*widths: float | None) -> None:
    """Check the values of df0, df1 and df2, in that order."""
    for order, width in enumerate(widths):
        if width is not None and not 0 <= width < 1e4:
            raise InputError(
                f"--df{order} is {width}; it is a half-width, and must be 0 or more and below 1e4"
            )


def listed_lines(given: Any) -> tuple[str, ...]:
    """Split the option `lines` into its DET:FILE items. One table cell may hold several."""
    if not given:
        return ()
    from cwduo.streams.choice import as_paths

    if isinstance(given, str):
        return tuple(re.split(r"[\s,;]+(?=[A-Za-z][0-9]:)", given.strip()))
    return tuple(as_paths(given))


def line_files(given: Any) -> list[str]:
    """Return the paths that the option `lines` names."""
    if not given:
        return []
    from cwduo.streams.line_lists import line_lists

    return [path for _, path in line_lists(listed_lines(given))]


@dataclass(frozen=True, kw_only=True)
class PulsarOptions(Options):
    """The options of every search: what is known beyond the ephemeris, and what to report."""

    distance: float | None = shared(
        "distance to the pulsar; default: from the ephemeris", unit="kpc", metavar="KPC"
    )
    iota: tuple[float, float] | None = shared(
        "Gaussian prior on the inclination; default: uniform in cos ι", "pair", unit="rad"
    )
    psi: tuple[float, float] | None = shared(
        "Gaussian prior on the polarisation angle; default: uniform", "pair", unit="rad"
    )
    mirror_iota: bool = shared("allow π − ι as well as ι in the prior", "switch", default=True)
    calibration_error: Any = shared(
        "1σ calibration error of a detector in amplitude and phase, such as H1:0.05:3; "
        "default: none",
        "texts",
        metavar="DET:FRACTION:DEGREES",
    )
    level: float = shared(
        "credible or confidence level of the upper limits; default: 0.95",
        metavar="FRACTION",
        default=DEFAULT_LEVEL,
    )
    dossier: bool = shared(
        "follow up a candidate: data subsets, off-source sky positions, lines, hardware injections",
        "switch",
        default=False,
    )
    lines: Any = shared(
        "a detector's list of known instrumental lines; implies --dossier",
        "texts",
        metavar="DET:FILE",
    )
    #: Priors that are SciPy distributions, by parameter. They can be given only in Python.
    distributions: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_valid_level(self.level)
        object.__setattr__(self, "lines", listed_lines(self.lines))
        for path in line_files(self.lines):  # refuse a bad line list before the search runs
            from cwduo.streams.line_lists import read_lines

            read_lines(path)

    @property
    def paths(self) -> list[str]:
        """The files that the options name."""
        return line_files(self.lines)

    @property
    def priors(self) -> "Priors":
        """The priors that the options describe. Conflicting values raise an InputError."""
        from cwduo.inference.priors import Priors

        return Priors(**self._prior_arguments())

    def _prior_arguments(self) -> dict[str, Any]:
        """Return the arguments of `Priors` that the options give."""
        values = {key: getattr(self, key, None) for key in _PRIOR_OPTIONS}
        return {key: value for key, value in values.items() if value is not None} | {
            **self.distributions
        }

    def for_detectors(self, detectors: Collection[str], keep: Collection[str] = ()) -> Self:
        """Return a copy with only the calibration errors and line lists of `detectors`.

        The options named in `keep` are not filtered, so that the search reports an error if they
        apply to none of its detectors.
        """
        from cwduo.inference.priors import calibration_sigmas
        from cwduo.streams.line_lists import line_lists

        errors = self.priors.calibration_error or ()
        lists = zip(self.lines, line_lists(self.lines), strict=True)
        applicable: dict[str, Any] = {
            "calibration_error": [
                text for text in errors if all(d in detectors for d in calibration_sigmas([text]))
            ],
            "lines": [item for item, (detector, _) in lists if detector in detectors],
        }
        changes: dict[str, Any] = {
            name: items or None for name, items in applicable.items() if name not in keep
        }
        return replace(self, dossier=self.dossier or bool(self.lines), **changes)

    def with_run_wide_priors(self, row_options: Collection[str]) -> Self:
        """Return options that record which priors the workflow's config sets for all pulsars.

        Such a prior is not an error for a pulsar to which it does not apply. `row_options` names
        the options that the pulsar table sets for this pulsar alone. This base class has no such
        priors; the targeted search has `prior_file`.
        """
        return self

    @classmethod
    def from_priors(
        cls, priors: "Priors | Mapping[str, Any] | AnyPath | None", calibration_error: Any = None
    ) -> dict[str, Any]:
        """Convert the argument `priors` of a public function to keyword arguments of this class."""
        from cwduo.inference.priors import is_distribution

        has_amplitudes = "prior_file" in cls.declared()
        values: Any = asdict(priors) if is_dataclass(priors) else priors  # type: ignore[call-overload]
        if has_amplitudes and isinstance(priors, str | os.PathLike):
            values = {"prior_file": priors}
        if values is not None and not isinstance(values, Mapping):
            raise InputError(f"priors is {priors!r}; give a cwduo.Priors, or a dict of its fields")
        given = {name: value for name, value in (values or {}).items() if value is not None}
        options = [name for name in (*_PRIOR_OPTIONS, "prior_file") if name in cls.declared()]
        parameters = [*_ORIENTATION_PARAMETERS, *(_AMPLITUDE_PARAMETERS if has_amplitudes else ())]
        known = dict.fromkeys(options + parameters)
        if unknown := [name for name in given if name not in known]:
            raise InputError(
                f"this search has no prior {unknown[0]!r}; its priors are {', '.join(known)}"
            )
        distributions = {
            name: given.pop(name)
            for name in parameters
            if name in given and (name not in options or is_distribution(given[name]))
        }
        given |= {"distributions": distributions} if distributions else {}
        return given | ({"calibration_error": calibration_error} if calibration_error else {})


@dataclass(frozen=True, kw_only=True)
class SteadyOptions(PulsarOptions):
    """The options of a search for a continuous signal, which also limits the ellipticity."""

    distance_error: float | None = shared(
        "1σ fractional error of the distance; default: from the ephemeris", metavar="FRACTION"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.distance_error is not None and not 0 <= self.distance_error <= 1:
            raise InputError(
                f"the distance error is {self.distance_error:g}; give a fraction from 0 to 1"
            )
