"""Significance, off-source background, consistency vetoes and the verdict of a coherent search.

A significant 2F becomes a candidate only if the data look like Gaussian noise plus one continuous
signal. Three vetoes test that:

1. The noise near the signal's frequency is no higher than the time-domain variance implies.
2. The detectors measure the same amplitudes.
3. Consecutive parts of the data measure the same amplitudes, so that 2F accumulates as it should.

The last two use Σ_k 2F_k − 2F over K parts of the data, which for one continuous signal is χ² with
4(K − 1) degrees of freedom per harmonic.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency, and a
`ReducedStream` adds its noise weights, best-fit amplitudes and off-source noise level. A caveat is
a coded warning that is stored with a result. A failed veto gives the verdict "disturbed".
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.caveats import Caveat, CaveatCode
from cwduo.formatting import p_value_relation, p_value_text
from cwduo.inference import detection
from cwduo.inference.background import OffSourceSums
from cwduo.inference.consistency import consistency_p_value
from cwduo.inference.projection import Projection, solve_amplitudes
from cwduo.inference.reduction import ReducedStream, joint_projection, segmented_likelihood
from cwduo.model.snr import snr_squared
from cwduo.results.records import (
    Background,
    Growth,
    OffSource,
    Significance,
    StreamOffSource,
    Verdict,
)

#: The p-value, after trials, below which a result is significant.
CANDIDATE_P = 1e-4
#: The p-value below which a consistency test vetoes a significant result. It is also the
#: probability that each test dismisses a true signal.
DISAGREEMENT_P = 1e-3
#: The reason that is given with a candidate from a single detector.
NO_SECOND_DETECTOR = "there is no second detector to confirm it"
# The caveats which say that the data are not Gaussian noise plus one continuous tensor signal.
_VETO_CODES = (CaveatCode.DISTURBED, CaveatCode.UNSTEADY, CaveatCode.OTHER_POLARISATION)
# The looser threshold on the detectors' consistency that applies when one detector alone has a
# higher 2F than the network, which is itself a sign of an instrumental line.
_WEAK_DISAGREEMENT_P = 0.02
# The threshold of the consistency tests when nothing is significant. It is low enough that noise
# is unlikely to cross it for any pulsar of a catalogue.
_INSIGNIFICANT_DISAGREEMENT_P = 1e-5
# The ratio of the local noise power to the time-domain estimate above which the noise counts as
# raised. This ratio changes an upper limit by 2.5 %; good real data stay within 1 %.
_MAX_NOISE_RATIO = 1.05
# The number of points on the curve of cumulative 2F, and the number of parts in the test of its
# consistency. More parts would reduce the power of the test.
_GROWTH_POINTS = 32
_GROWTH_PARTS = 8
# The 99th percentile of χ², by degrees of freedom.
_CHI2_99TH_PERCENTILE = {4: 13.277, 8: 20.090}
# A frequency offset is off-source if subtracting the on-source fit leaves this fraction of its
# noise power.
_MIN_NOISE_FRACTION = 0.9


def _degrees_of_freedom(streams: Sequence[ReducedStream]) -> int:
    """Return the degrees of freedom of 2F: four for each harmonic."""
    return 4 * len({reduced.stream.harmonic for reduced in streams})


def significance(streams: Sequence[ReducedStream], ln_trials: float = 0.0) -> Significance:
    """Compute the joint 2F, and its p-value multiplied by the trials factor exp(`ln_trials`)."""
    two_f = detection.two_f(joint_projection(streams))
    ln_p_value = min(float(two_f.ln_p_value) + ln_trials, 0.0)
    return Significance(
        two_f=float(two_f.statistic),
        degrees_of_freedom=_degrees_of_freedom(streams),
        p_value=max(math.exp(ln_p_value), detection.MIN_P_VALUE),
        log10_p_value=ln_p_value / math.log(10),
    )


def two_f_spectrum(
    streams: Sequence[ReducedStream], n_offsets: int
) -> tuple[FloatArray, FloatArray]:
    """Compute the joint 2F at the frequency offsets −`n_offsets` to `n_offsets`.

    Return 2F of the data at every offset, and 2F of the residual (the data minus the on-source fit)
    at the off-source offsets. A raised noise level is not divided out, so that it stays visible. A
    lowered one is, because it is only a better estimate of the noise.
    """
    data_two_f, residual_two_f, noise_fraction = np.zeros((3, 2 * n_offsets + 1))
    harmonics = {reduced.stream.harmonic for reduced in streams}
    for harmonic in harmonics:
        fa_fb_terms, overlap_terms, fit_terms = [], [], []
        for reduced in streams:
            if reduced.stream.harmonic == harmonic:
                sums = reduced.offsets.within(n_offsets)
                noise_ratio = min(reduced.level.ratio, 1)
                fa_fb_terms.append(sums.fa_fb / noise_ratio)
                overlap_terms.append(sums.overlap / noise_ratio)
                fit_terms.append(
                    np.einsum("ijm,j->im", sums.overlap, reduced.noise.z) / noise_ratio
                )
        fa_fb, overlap, fit_fa_fb = (
            np.sum(terms, axis=0) for terms in (fa_fb_terms, overlap_terms, fit_terms)
        )
        two_f, fraction = OffSourceSums(fa_fb, overlap).two_f()
        data_two_f += OffSourceSums(fa_fb + fit_fa_fb, overlap).two_f()[0]
        residual_two_f = residual_two_f + two_f
        noise_fraction = noise_fraction + fraction / len(harmonics)
    is_off_source = noise_fraction > _MIN_NOISE_FRACTION
    return data_two_f, residual_two_f[is_off_source] / noise_fraction[is_off_source]


def _off_source(streams: Sequence[ReducedStream]) -> OffSource:
    """Summarise the off-source distribution of the joint 2F of some streams."""
    n_offsets = min(reduced.level.n_offsets for reduced in streams)
    spectrum, off_source = two_f_spectrum(streams, n_offsets)
    dof = _degrees_of_freedom(streams)
    has_values = off_source.size > 0
    return OffSource(
        count=off_source.size,
        mean=float(off_source.mean()) if has_values else None,
        expected_mean=float(dof),
        tail=float(np.mean(off_source > _CHI2_99TH_PERCENTILE[dof])) if has_values else None,
        maximum=float(off_source.max()) if has_values else None,
        rank=1 + int(np.count_nonzero(off_source >= spectrum[n_offsets])),
        half_width=n_offsets * streams[0].step,
    )


def background(streams: Sequence[ReducedStream]) -> Background:
    """Summarise the off-source distribution of 2F, for all streams together and for each alone."""
    per_stream = [
        StreamOffSource(
            detector=reduced.stream.detector,
            harmonic=reduced.stream.harmonic,
            noise_factor=reduced.level.ratio,
            **asdict(_off_source([reduced])),
        )
        for reduced in streams
    ]
    return Background(streams=per_stream, **asdict(_off_source(streams)))


def growth(streams: Sequence[ReducedStream]) -> Growth:
    """Compute the cumulative 2F against time, and test whether the amplitudes are constant.

    The expected curve is the degrees of freedom plus the cumulative SNR² of the signal that is
    fitted to all the data, scaled to end at the observed 2F.
    """
    times = np.sort(np.concatenate([reduced.samples.times for reduced in streams]))
    cuts = times[np.arange(1, _GROWTH_POINTS) * times.size // _GROWTH_POINTS]
    segments = segmented_likelihood(streams, cuts)
    fa_fb = np.cumsum(segments.fa_fb, axis=0)
    precision = np.cumsum(segments.precision, axis=0)
    cumulative = Projection(solve_amplitudes(precision, fa_fb), precision, segments.dof)
    two_f = cumulative.two_f().sum(axis=-1)
    dof = 4 * precision.any(axis=(2, 3)).sum(axis=-1)
    snr2_fraction = snr_squared(cumulative.z[-1], precision).sum(axis=-1) / max(two_f[-1], 1e-300)
    part_fa_fb, part_precision = (
        sums.reshape(_GROWTH_PARTS, -1, *sums.shape[1:]).sum(axis=1)
        for sums in (segments.fa_fb, segments.precision)
    )
    return Growth(
        times=[*cuts.tolist(), float(times[-1])],
        two_f=two_f.tolist(),
        expected=(dof + max(two_f[-1] - dof[-1], 0) * snr2_fraction).tolist(),
        p_value=consistency_p_value(part_fa_fb, part_precision, segments.dof),
    )


def by_detector(streams: Sequence[ReducedStream]) -> dict[str, list[ReducedStream]]:
    """Group streams by detector, in alphabetical order."""
    names = sorted({reduced.stream.detector for reduced in streams})
    return {name: [r for r in streams if r.stream.detector == name] for name in names}


def detector_agreement(streams: Sequence[ReducedStream]) -> float | None:
    """Return the p-value for the detectors measuring the same amplitudes; None without a test."""
    likelihoods = [segmented_likelihood(g, np.empty(0)) for g in by_detector(streams).values()]
    return consistency_p_value(
        np.concatenate([likelihood.fa_fb for likelihood in likelihoods]),
        np.concatenate([likelihood.precision for likelihood in likelihoods]),
        np.min([likelihood.dof for likelihood in likelihoods], axis=0),
    )


def has_raised_noise(reduced: ReducedStream) -> bool:
    """Return whether a stream's noise near the signal exceeds its time-domain estimate."""
    return reduced.level.ratio > _MAX_NOISE_RATIO


def _raised_noise_caveat(reduced: ReducedStream) -> Caveat:
    where = f"within {reduced.level.n_offsets * reduced.step:.2g} Hz of the signal"
    if reduced.level.cause == "sidereal":
        where = "at harmonics of the sidereal day, in a pattern that no signal has,"
    return Caveat(
        CaveatCode.DISTURBED,
        f"{reduced.stream.label}: the noise {where} is {reduced.level.ratio:.3g} times that of its "
        "samples, from a line, a wrong phase or correlated samples; p-values, odds and limits "
        "allow for that level",
    )


def veto_caveats(
    streams: Sequence[ReducedStream], significant: bool, raised: float = _MAX_NOISE_RATIO
) -> Iterator[Caveat]:
    """Apply the three vetoes, and yield a caveat for each failure.

    `significant` says whether there is a significant 2F to explain; without one, a consistency
    test vetoes only at a much lower p-value. The noise counts as raised if its power near the
    signal exceeds the time-domain estimate by the factor `raised`.
    """
    yield from (_raised_noise_caveat(r) for r in streams if r.level.ratio > raised)
    detectors = by_detector(streams)
    two_f = {name: significance(group).two_f for name, group in detectors.items()}
    loudest = max(two_f, key=lambda name: two_f[name])
    threshold = DISAGREEMENT_P if significant else _INSIGNIFICANT_DISAGREEMENT_P
    if (p_value := detector_agreement(streams)) is not None:
        exceeds_network = significant and two_f[loudest] > significance(streams).two_f
        if p_value < (_WEAK_DISAGREEMENT_P if exceeds_network else threshold):
            labels = ", ".join(reduced.stream.label for reduced in detectors[loudest])
            yield Caveat(
                CaveatCode.DISTURBED,
                f"the detectors disagree (p {p_value_relation(p_value)}); the loudest is {labels}",
            )
    if (p_value := growth(streams).p_value) is not None and p_value < threshold:
        labels = ", ".join(reduced.stream.label for reduced in streams)
        yield Caveat(
            CaveatCode.DISTURBED,
            "2F does not grow as that of a continuous signal would "
            f"(p {p_value_relation(p_value)}) in {labels}",
        )


def passed_checks(n_detectors: int) -> list[str]:
    """Describe the three vetoes that a continuous-wave candidate has passed."""
    return [
        "the background is that of Gaussian noise",
        "2F grows as that of a continuous signal would",
        "the detectors agree" if n_detectors > 1 else NO_SECOND_DETECTOR,
    ]


def verdict(
    p_value: float,
    threshold: float,
    caveats: Sequence[Caveat],
    passed: Sequence[str],
    is_bound: bool = False,
    is_fitted: bool = False,
) -> tuple[Verdict, list[str]]:
    """Decide a search's verdict from its p-value after trials and its caveats, and give reasons.

    `passed` describes the checks that a candidate has passed, and is added to its reasons.
    `is_bound` says that the p-value is only an upper bound, and `is_fitted` that an earlier search
    fitted the phase to the same data.
    """
    side = "below" if p_value < threshold else "not below"
    relation = p_value_text(p_value, is_bound) if is_bound else p_value_relation(p_value)
    reason = f"p {relation} after trials, which is {side} this search's threshold of {threshold:g}"
    if is_fitted:
        reason = (
            f"p is {side} {threshold:g} after the trials of the search that fitted the phase; "
            "quote that search's p-value, to which this one adds no significance"
        )
    if vetoes := [caveat for caveat in caveats if caveat.kind in _VETO_CODES]:
        return Verdict.DISTURBED, [*(veto.message for veto in vetoes), reason]
    if p_value >= threshold:
        return Verdict.NONE, [reason]
    return Verdict.CANDIDATE, [reason, *passed]
