"""The data projected on all five antenna patterns: two tensor, two vector and one scalar."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.agreement import agreement
from cwduo.inference.detection import ln_chi2_tail
from cwduo.inference.projection import solve
from cwduo.inference.reduced import Reduced, reduce
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.sky.detectors import five_patterns

#: The patterns of each kind of wave.
KINDS = {"tensor": [0, 1], "vector": [2, 3], "scalar": [4]}
# The share of a signal that calibration may put in each other pattern; see CALIBRATION.
_LEAKAGE = 0.03


def power(pull: ComplexArray, weight: FloatArray) -> FloatArray:
    """2F of any number of patterns."""
    return (pull.conj() * solve(weight, pull)).sum(axis=-1).real


@dataclass(frozen=True)
class FiveSums:
    """Γ·ẑ (detectors, 2, 5) and Γ (detectors, 2, 5, 5); and the streams without their fits."""

    pulls: ComplexArray
    weights: FloatArray
    residuals: list[Reduced]

    @classmethod
    def of(cls, pulsar: Ephemeris, parts: Sequence[Reduced]) -> "FiveSums":
        """The noise is estimated again, since to a tensor search another wave was part of it."""
        names = sorted({part.stream.detector for part in parts})
        bases = [
            five_patterns(p.stream.detector, pulsar.ra, pulsar.dec, p.stream.times) / 2
            for p in parts
        ]
        fits = []
        for part, basis in zip(parts, bases, strict=True):
            weighted = basis * part.samples.weights
            fits.append(solve(weighted @ basis.T, weighted @ part.samples.data) @ basis)
        pairs = zip(parts, fits, strict=True)
        rest = reduce(
            pulsar, [replace(part.stream, data=part.stream.data - fit) for part, fit in pairs]
        )

        pulls = np.zeros((len(names), 2, 5), complex)
        weights = np.zeros((len(names), 2, 5, 5))
        for part, basis, fit in zip(rest, bases, fits, strict=True):
            place = names.index(part.stream.detector), part.stream.harmonic - 1
            weighted = basis * part.samples.weights / part.level.ratio
            pulls[place] = weighted @ (part.samples.data + fit)
            weights[place] = weighted @ basis.T
        return cls(pulls, weights, rest)

    def two_f(self, patterns: int = 5) -> FloatArray:
        """Of each harmonic in all detectors, with the first so many patterns."""
        pull = self.pulls.sum(axis=0)
        weight = self.weights.sum(axis=0)
        return power(pull[:, :patterns], weight[:, :patterns, :patterns])

    def ln_p_value(self, beyond: int = 0) -> float:
        """Of what the patterns `beyond` the first so many add, in the better harmonic."""
        added = self.two_f() - (self.two_f(beyond) if beyond else 0)
        trials = np.count_nonzero(self.weights.any(axis=(0, 2, 3)))
        return min(float(ln_chi2_tail(max(added.max(), 0), 2 * (5 - beyond)) + np.log(trials)), 0.0)

    def detector_agreement(self) -> float | None:
        return agreement(self.pulls, self.weights, np.full(2, np.inf))

    def joint(self) -> tuple[ComplexArray, FloatArray]:
        """Of all detectors. A loud signal's errors of calibration count as noise in each."""
        noise = 1 + _LEAKAGE**2 * power(self.pulls, self.weights)[..., None]
        return (self.pulls / noise).sum(axis=0), (self.weights / noise[..., None]).sum(axis=0)
