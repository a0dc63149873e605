"""Where the data and the ephemerides of a survey come from, as far as its results record it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from cwduo.enums import TextEnum
from cwduo.inference.priors import calibration_sigmas
from cwduo.pulsars.examples import EXAMPLES, injection_files
from cwduo.pulsars.units import DAY
from cwduo.results.records import Findings, Input
from cwduo.streams.coverage import Coverage, dates_of


class EphemerisOrigin(TextEnum):
    """The origin of a pulsar's ephemeris."""

    CATALOGUE = "catalogue"
    JODRELL_BANK = "jodrell-bank"
    CWINPY = "cwinpy"
    #: Any other file. Nothing is known of its authors.
    FILE = "file"


def _is_from_cwinpy(file: Input) -> bool:
    """Return whether a file has the checksum of one in CWInPy's repository."""
    public_files = (*EXAMPLES.values(), *injection_files().values())
    return any(file.sha256 == checksum for _, checksum in public_files)


def _ephemeris_origin(findings: Findings) -> EphemerisOrigin:
    """Return the origin of the ephemeris of a search, which is its first input."""
    if findings.pulsar.is_entry:
        return EphemerisOrigin.CATALOGUE
    if findings.pulsar.is_jodrell_monthly:
        return EphemerisOrigin.JODRELL_BANK
    return EphemerisOrigin.CWINPY if _is_from_cwinpy(findings.inputs[0]) else EphemerisOrigin.FILE


def by_ephemeris_origin(searches: Iterable[Findings]) -> dict[EphemerisOrigin, list[Findings]]:
    """Group searches by the origin of their ephemerides."""
    groups: dict[EphemerisOrigin, list[Findings]] = {origin: [] for origin in EphemerisOrigin}
    for findings in searches:
        groups[_ephemeris_origin(findings)].append(findings)
    return {origin: group for origin, group in groups.items() if group}


def with_cwinpy_data(searches: Iterable[Findings]) -> list[Findings]:
    """Return the searches that read any of CWInPy's heterodyned example data."""
    return [findings for findings in searches if any(map(_is_from_cwinpy, findings.inputs[1:]))]


class CalibrationError(NamedTuple):
    """The 1σ calibration uncertainty of a detector in amplitude and in phase."""

    detector: str
    percent: float
    degrees: float


def calibration_errors(searches: Iterable[Findings]) -> list[CalibrationError]:
    """Return the distinct calibration uncertainties that some searches allowed for."""
    errors = (
        CalibrationError(detector, 100 * gain, math.degrees(phase))
        for findings in searches
        for detector, (gain, phase) in calibration_sigmas(findings.calibration_error).items()
    )
    return list(dict.fromkeys(errors))


@dataclass(frozen=True, order=True)
class DataSet:
    """One detector's data in some observing runs.

    `coverages` has the span and the amount of those data for each pulsar. `is_for_injections` marks
    the data in which hardware injections were sought.
    """

    is_for_injections: bool
    is_simulated: bool
    runs: tuple[str, ...]
    detector: str
    coverages: list[Coverage] = field(default_factory=list, compare=False)

    @property
    def days(self) -> list[float]:
        return [coverage.seconds[self.detector] / DAY for coverage in self.coverages]

    @property
    def dates(self) -> tuple[str, str]:
        return dates_of(self.coverages)


def data_sets(pulsars: Iterable[Findings], injections: Iterable[Findings]) -> list[DataSet]:
    """Group the data of the pulsars, and then of the hardware injections, by run and detector."""
    groups: dict[DataSet, DataSet] = {}
    for is_for_injections, searches in ((False, pulsars), (True, injections)):
        for findings in searches:
            if coverage := findings.coverage:
                runs = () if findings.is_simulated else tuple(coverage.runs)
                for detector in coverage.seconds:
                    group = DataSet(is_for_injections, findings.is_simulated, runs, detector)
                    groups.setdefault(group, group).coverages.append(coverage)
    return sorted(groups)
