"""Tests for signals that are common to the detectors, but are not continuous tensor waves.

Such a signal fails the noise and consistency vetoes as an instrumental artefact would. Before the
detectors are blamed, three alternatives are tested:

- A transient, by a coarse search over rectangular windows.
- A wandering phase, by cross-correlating the detectors' matched-filter outputs in short blocks.
- Vector or scalar polarisations, by fitting all five antenna patterns.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency. A caveat is
a coded warning that is stored with a result.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.caveats import Caveat, CaveatCode
from cwduo.followup import checks
from cwduo.formatting import duration_text
from cwduo.inference.detection import ln_chi2_tail
from cwduo.inference.five_patterns import FivePatternSums
from cwduo.inference.reduction import ReducedStream
from cwduo.model.polarisation import polarisation
from cwduo.model.snr import snr_squared
from cwduo.model.window import Window
from cwduo.scan.transient_bank import BankResolution, TransientBankBuilder
from cwduo.scan.transient_data import TimeBins, WeightedStream, WindowedData
from cwduo.scan.transient_scan import TransientScanner, toplist

#: The range of spin frequency, ± this many Hz, in which a targeted search looks for a transient.
TARGETED_HALF_WIDTH = 1e-4
# The resolution of the transient bank. A coarse bank is enough to show that a signal is present.
_COARSE_BANK = BankResolution(starts=3, ratios={"rect": 2.0}, cycles_per_bin=0.2)
# The shortest transient window and the shortest cross-correlation block, in s.
_MIN_DURATION = 3600.0
# The ln false-alarm probability of the tests for a transient and for other polarisations.
_LN_FALSE_ALARM = math.log(1e-5)
# The 2F by which a transient must exceed the continuous fit. With a continuous signal, noise does
# not give a window so large a gain.
_MIN_TRANSIENT_GAIN = 25.0
# Thresholds on the cross-correlation, in standard deviations: for data that have already failed a
# veto, and for any data.
_SIGMAS_AFTER_VETO = 3.7
_SIGMAS_WITHOUT_VETO = 5.3
# The fraction of the detectors' excess power that must be correlated between them. For a signal it
# is close to 1, and for unrelated lines it is small.
_MIN_CORRELATED_FRACTION = 0.7
# A signal continues outside its best window if it accumulates 2F there at this fraction of the
# rate inside.
_MIN_RATE_OUTSIDE = 0.25
# The fraction of 2F that must lie outside the tensor patterns. Calibration errors put 3 % there.
_MIN_NON_TENSOR_FRACTION = 0.05


@dataclass(frozen=True)
class _CrossCorrelation:
    """The correlation of the detectors for one polarisation, with a free phase in each block.

    `sigmas` is its significance in standard deviations, and `power` the 2F that it accounts for.
    """

    sigmas: float = 0.0
    power: float = 0.0


def _cross_correlate(streams: Sequence[WeightedStream]) -> _CrossCorrelation:
    """Maximise the correlation of streams at one harmonic, over polarisations and block lengths.

    For matched-filter outputs x_j with variances 2·w_j, the statistic is the sum over blocks and
    detector pairs of 2·Re(x_j·x_k*)/Σw. Blocks are lengthened threefold until fewer than 8 remain.
    """
    start = min(stream.taus[0] for stream in streams)
    end = max(stream.taus[-1] for stream in streams)
    n_blocks = math.ceil((end - start) / _MIN_DURATION) + 1
    # The polarisation changes fastest near cos ι = 0, so the grid is densest there.
    cos_iota, psi = np.meshgrid([-0.8, -0.35, -0.12, 0, 0.12, 0.35, 0.8], np.arange(6) * np.pi / 12)
    states = polarisation(cos_iota.ravel(), psi.ravel())[:, 1]
    binned = [TimeBins([stream], start, _MIN_DURATION, n_blocks) for stream in streams]
    # Both arrays have shape (detectors, polarisation states, blocks).
    outputs = np.array([states.conj() @ bins.fa_fb(np.zeros(3))[0] for bins in binned])
    weights = np.array(
        [snr_squared(states[:, None], bins.precision()[0].T.reshape(-1, 2, 2)) for bins in binned]
    )
    pairs = list(itertools.combinations(range(len(streams)), 2))

    best = _CrossCorrelation()
    while outputs.shape[-1] >= 8:
        total_weight = np.maximum(weights.sum(axis=0), 1e-300)
        products = np.array([2 * outputs[j] * outputs[k].conj() / total_weight for j, k in pairs])
        correlation = products.real.sum(axis=(0, -1))
        # The standard deviation is measured from the data, so that loud lines with unrelated phases
        # are not significant.
        sigma = np.sqrt((np.abs(products) ** 2).sum(axis=(0, -1)) / 2) + 1e-300
        excess_power = (np.abs(outputs) ** 2 / np.maximum(weights, 1e-300) - 2) * (weights > 0)
        expected = (excess_power * (1 - weights / total_weight)).sum(axis=(0, -1))
        is_common = correlation > _MIN_CORRELATED_FRACTION * expected
        sigmas = np.where(is_common, correlation / sigma, 0)
        if sigmas[state := int(np.argmax(sigmas))] > best.sigmas:
            best = _CrossCorrelation(sigmas[state], 2 * correlation[state])
        starts = np.arange(0, outputs.shape[-1], 3)
        outputs, weights = (np.add.reduceat(sums, starts, axis=-1) for sums in (outputs, weights))
    return best


def _best_cross_correlation(streams: Sequence[WeightedStream]) -> _CrossCorrelation:
    """Return the most significant correlation at any harmonic that several detectors have."""
    harmonics = {weighted.stream.harmonic for weighted in streams}
    groups = ([w for w in streams if w.stream.harmonic == harmonic] for harmonic in harmonics)
    correlations = [_cross_correlate(group) for group in groups if len(group) > 1]
    return max(correlations, key=lambda c: c.sigmas, default=_CrossCorrelation())


def _find_transient(
    streams: Sequence[WeightedStream], half_width: float, continuous_two_f: float
) -> tuple[Window, float] | None:
    """Return the window and 2F of a significant transient on which the detectors agree, if any."""
    start = min(stream.taus[0] for stream in streams)
    end = max(stream.taus[-1] for stream in streams)
    if end - start < 4 * _MIN_DURATION:
        return None
    # A longer window would hardly differ from a continuous signal.
    durations = (_MIN_DURATION, 0.7 * (end - start))
    harmonic = streams[-1].stream.harmonic
    bank = TransientBankBuilder(
        (start, end), end, durations, np.array([half_width, 0, 0]), harmonic, _COARSE_BANK
    ).build(["rect"])
    scanner = TransientScanner(streams, bank)
    two_f, window, offsets = next(toplist(bank, scanner.scan()))
    ln_p_value = math.log(bank.n_templates) + ln_chi2_tail(two_f, 4 * len(scanner.bins.harmonics))
    if (
        ln_p_value < _LN_FALSE_ALARM
        and two_f > continuous_two_f + _MIN_TRANSIENT_GAIN
        and WindowedData(streams, window, offsets).sums().agree()
    ):
        return window, two_f
    return None


def as_weighted_streams(streams: Sequence[ReducedStream]) -> list[WeightedStream]:
    """Convert streams for a scan. Detector times are close enough to emission times for this."""
    return [WeightedStream(r.stream, r.noise, r.samples, r.stream.times) for r in streams]


def _caveat(signal: str, best_command: str, other_command: str) -> Caveat:
    return Caveat(
        CaveatCode.UNSTEADY,
        f"the detectors agree on a non-stationary signal: {signal}. The limits are for a "
        f"continuous signal, and do not bound it. Follow it up with {best_command}; or else with "
        f"{other_command}",
    )


def nonstationary_caveat(
    streams: Sequence[WeightedStream],
    half_width: float,
    continuous_two_f: float,
    best_fit: Sequence[ReducedStream],
    was_vetoed: bool,
) -> Caveat | None:
    """Return a caveat if the detectors agree on a transient, or on a signal of wandering phase.

    Parameters
    ----------
    streams
        The data in which to look for a transient, with times in GPS seconds.
    half_width
        The range of spin frequency in which to look, ± this many Hz.
    continuous_two_f
        The highest 2F of a continuous signal.
    best_fit
        The data at the phase of that signal, about which a wandering phase is sought.
    was_vetoed
        Whether that signal failed a veto, which lowers the threshold for a wandering phase.
    """
    if len({weighted.stream.detector for weighted in streams}) < 2:
        return None
    at_best_fit = as_weighted_streams(best_fit)
    if transient := _find_transient(streams, half_width, continuous_two_f):
        window, two_f = transient
        margin = 0.1 * window.duration
        outside = _best_cross_correlation(
            [stream.without(window.start - margin, window.end + margin) for stream in at_best_fit]
        )
        fraction_inside = np.mean(np.concatenate([window.at(stream.taus) for stream in streams]))
        rate_outside = outside.power / (1 - fraction_inside)
        continues = rate_outside > _MIN_RATE_OUTSIDE * two_f / fraction_inside
        if outside.sigmas < _SIGMAS_AFTER_VETO or not continues:
            duration = duration_text(window.duration)
            range_flag = f" --df0 {half_width:.2g}" if half_width > TARGETED_HALF_WIDTH else ""
            return _caveat(
                f"2F = {two_f:.0f} in about {duration} from GPS {window.start:.0f}",
                f"`cwduo transient --epoch {window.start:.0f}{range_flag}`",
                "`cwduo narrowband`",
            )
    else:
        residuals = [
            weighted.subtract(reduced.noise.z @ reduced.samples.basis)
            for weighted, reduced in zip(at_best_fit, best_fit, strict=True)
        ]
        threshold = _SIGMAS_AFTER_VETO if was_vetoed else _SIGMAS_WITHOUT_VETO
        if _best_cross_correlation(residuals).sigmas < threshold:
            return None
    return _caveat(
        "its phase wanders from that of the search",
        "`cwduo narrowband`, on shorter spans if need be",
        "`cwduo transient`",
    )


def non_tensor_caveat(sums: FivePatternSums, was_requested: bool) -> Caveat | None:
    """Return a caveat if the detectors agree on a signal only with vector or scalar patterns.

    `was_requested` says whether the search has already computed limits on those polarisations.
    """
    agreement_p = sums.detector_agreement()
    if agreement_p is None or agreement_p < checks.DISAGREEMENT_P:
        return None
    # The argument 2 refers to the two tensor patterns.
    if sums.ln_p_value(2) > _LN_FALSE_ALARM:
        return None
    fraction = (sums.two_f() - sums.two_f(2)).sum() / sums.two_f().sum()
    if fraction < _MIN_NON_TENSOR_FRACTION or any(map(checks.has_raised_noise, sums.residuals)):
        return None
    advice = (
        "see the limits for each polarisation"
        if was_requested
        else "test it with `cwduo search --polarisations`"
    )
    return Caveat(
        CaveatCode.OTHER_POLARISATION,
        f"the detectors agree on a continuous wave with vector or scalar patterns, of 2F = "
        f"{sums.two_f().sum():.0f}. The limits on h0, C21 and C22 do not bound it; {advice}",
    )
