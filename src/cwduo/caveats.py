"""A doubt about a result, which travels with the data until it reaches the reader."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Caveat:
    """kind is one of those in docs/results.md, for programs; message is for people."""

    kind: str
    message: str


def distinct(caveats: Iterable[Caveat]) -> tuple[Caveat, ...]:
    return tuple(dict.fromkeys(caveats))


#: What each kind means, as a clause.
MEANINGS = {
    "ambiguous-stage": "the data do not say whether they were barycentred",
    "assumed-units": "the ephemeris does not state its units, and TCB was assumed",
    "audit": "the limit fails its test by signals that were added to the data",
    "data-quality": "many samples are outliers, or times repeat with other values",
    "distance": "the distance may have been given in parsecs",
    "disturbed": "the data are not Gaussian noise plus one steady signal",
    "ephemeris-precision": "the stated uncertainties of the ephemeris allow the phase to slip",
    "ephemeris-range": "the data lie where the ephemeris does not give the phase",
    "excluded-band": "lines exclude part of the narrowband box",
    "excluded-time": "passing lines or bursts of noise were set aside",
    "fitted-phase": "the phase was fitted to these data",
    "glitch": "the data hold a glitch",
    "hardware-injection": "a hardware injection lies at the candidate's frequency",
    "known-line": "the candidate does not stand without the times at which it lies on a known line",
    "missing-data": "a band, a stream or some strain was left out",
    "noise-free": "the data have next to no noise",
    "numerical-error": "the posterior is less accurate than usual",
    "one-detector": "no second detector confirms the peak",
    "other-audit": "the limits of another of its searches fail their test by added signals",
    "other-polarisation": "the detectors agree on a wave that general relativity does not have",
    "other-pulsar": "the data name another pulsar than the ephemeris does",
    "prior-bound": "a limit is near the bound of its prior",
    "rephased": "the data were brought to this ephemeris from another",
    "sky-position": "the candidate is louder at another position on the sky",
    "too-little-data": "there is too little data to separate the polarisations",
    "uncalibrated-band": "a harmonic lies where the strain is not calibrated",
    "misfit": "a pulsar is far too loud for the population of the rest",
    "unknown-phase": "the phase that was taken out of the data could not be checked",
    "unsteady": "the detectors agree on something unsteady, which the limits do not bound",
    "unmodelled-term": "the ephemeris has a term that the phase model lacks",
}
