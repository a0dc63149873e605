"""What a narrowband scan found, as typed records. Their fields are the keys of its JSON."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo import __version__
from cwduo.caveats import Caveat
from cwduo.inference.reduced import joint
from cwduo.pulsars import shifted
from cwduo.searches import checks, doubts
from cwduo.searches.findings import LIMIT_LEVEL, Background, Growth, Input, LimitLabel, Pulsar
from cwduo.searches.narrowband.box import Box
from cwduo.searches.narrowband.candidates import Examined, Peak, examine
from cwduo.searches.narrowband.grid import MISMATCH
from cwduo.searches.narrowband.scan import Maps
from cwduo.searches.narrowband.upper_limit import loudest_event_limit
from cwduo.searches.provenance import identity, provenance
from cwduo.searches.result import FORMAT_VERSION
from cwduo.streams.coverage import Coverage, coverage_of
from cwduo.streams.phases import own_model
from cwduo.streams.stream import Stream

#: After trials. A scan is one search of a box, where `search` is one of a catalogue of hundreds.
CANDIDATE_P = 1e-3


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """The spin at the ephemeris's epoch and in its units; offsets are at the middle of the data."""

    f0: float
    f0_error: float
    f1: float
    f1_error: float
    f2: float
    f2_error: float
    f0_f1_correlation: float
    offsets: list[float]
    two_f: float
    two_f_on_grid: float
    two_f_by_harmonic: dict[str, float]
    two_f_by_detector: dict[str, float]
    p_value: float
    trials: float


@dataclass(frozen=True)
class SearchedBox:
    """Half-widths about the ephemeris at `centre`, in TDB seconds on the GPS count."""

    df0: float
    df1: float
    df2: float
    centre: float
    steps: list[float]
    shape: list[int]
    mismatch: float
    notes: list[str]


@dataclass(frozen=True)
class ExcludedBand:
    """Offsets of the spin frequency, in Hz, where nothing is claimed and the limits do not hold."""

    low: float
    high: float
    two_f: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class NarrowbandFindings:
    format_version: int
    cwduo_version: str
    pulsar: Pulsar
    inputs: list[Input]
    box: SearchedBox
    templates: int
    best: Candidate
    candidates: list[Candidate]
    excluded_bands: list[ExcludedBand]
    upper_limits: dict[str, float]
    upper_limit_labels: dict[str, LimitLabel]
    background: Background
    growth: Growth
    verdict: str
    verdict_reasons: list[str]
    caveats: list[Caveat]
    coverage: Coverage | None = None


@dataclass(frozen=True)
class NarrowbandDrawn:
    """The loudest 2F in each pixel of the picture, and the ephemeris of the best template."""

    picture: list[list[float]]
    best_par: str


def _candidate(box: Box, peak: Peak) -> Candidate:
    matrix, each = shifted.to_epoch(box.pulsar, box.centre), joint(peak.parts).two_f()
    spin, covariance = shifted.shifted_spin(box.pulsar, matrix @ peak.template), peak.covariance
    covariance = matrix @ covariance @ matrix.T
    errors = np.sqrt(np.diag(covariance)).tolist()
    detectors = checks.by_detector(peak.parts)
    return Candidate(
        f0=float(spin[0]),
        f0_error=errors[0],
        f1=float(spin[1]),
        f1_error=errors[1],
        f2=float(spin[2]),
        f2_error=errors[2],
        f0_f1_correlation=float(covariance[0, 1] / (errors[0] * errors[1] or 1)),
        offsets=peak.template.tolist(),
        two_f=float(each.sum()),
        two_f_on_grid=peak.grid_two_f,
        two_f_by_harmonic={str(b.harmonic): float(each[b.harmonic - 1]) for b in box.bands},
        two_f_by_detector={k: float(joint(group).two_f().sum()) for k, group in detectors.items()},
        p_value=peak.p_value,
        trials=peak.trials,
    )


def best_par(box: Box, best: Candidate) -> str:
    offsets = shifted.to_epoch(box.pulsar, box.centre) @ best.offsets
    spin = shifted.shifted_spin(box.pulsar, offsets)
    trials = best.trials * (doubts.fitted_trials(box.pulsar) or 1)
    return shifted.with_spin(box.pulsar, spin, f"{doubts.FITTED_MARK} {trials:.3g}")


def _limits(box: Box, maps: Maps, examined: Examined) -> dict[str, float]:
    limits: dict[str, float] = {}
    for band in box.bands if not examined.excluded.all() else ():
        loudest = float(maps.by_harmonic[band.harmonic - 1, ~examined.excluded].max())
        size = loudest_event_limit(band, box.weakest[band.harmonic], box.grid, loudest, LIMIT_LEVEL)
        limits |= {"c21": size} if band.harmonic == 1 else {"h0": size, "c22": size / 2}
    return limits


def _excluded(box: Box, examined: Examined) -> list[ExcludedBand]:
    def offset(cell: int) -> float:
        column = min(cell * box.layout.cell, box.grid.shape[0]) - 0.5
        return float((column - box.grid.reaches[0]) * box.grid.steps[0])

    bands = [
        ExcludedBand(offset(cells.start), offset(cells.stop), p.grid_two_f, p.caveats[0].message)
        for p, cells in examined.vetoed
    ]
    return sorted(bands, key=lambda band: band.low)


def conclude(
    box: Box, maps: Maps, pieces: Sequence[Stream], notes: Sequence[Caveat] = ()
) -> NarrowbandFindings:
    examined, pulsar, grid = examine(box, maps), box.pulsar, box.grid
    # With nothing left of the box, its loudest peak stands for it, and is called disturbed.
    best, *others = examined.peaks or [examined.vetoed[0][0]]
    model, excluded = own_model(pulsar)[0], _excluded(box, examined)
    caveats = [
        *doubts.of_data(pulsar, [(part.stream, part.noise) for part in best.parts]),
        *best.caveats,
        *doubts.of_phase(pulsar, model, box.streams),
        *doubts.of_glitches(
            pulsar, doubts.glitch_times(model, box.streams), "Scan each side alone"
        ),
        *notes,
    ]
    if excluded:
        loudest = max(excluded, key=lambda band: band.two_f)
        message = (
            f"{examined.excluded.mean():.1%} of the box is excluded, in {len(excluded)} band(s), "
            f"and the limits do not hold there. The loudest, at 2F = {loudest.two_f:.0f}: "
            f"{loudest.reason}"
        )
        caveats.append(Caveat("excluded-band" if examined.finished else "disturbed", message))
    detectors = len(checks.by_detector(best.parts))
    verdict, reasons = checks.verdict(best.p_value, CANDIDATE_P, caveats, detectors)
    limits = _limits(box, maps, examined)
    method = "anywhere in the box, from its loudest template; iota isotropic, psi uniform"
    mismatch = sum(m for m, width in zip(MISMATCH, grid.half_widths, strict=True) if width)
    df0, df1, df2 = grid.half_widths.tolist()
    return NarrowbandFindings(
        format_version=FORMAT_VERSION,
        cwduo_version=__version__,
        pulsar=identity(pulsar),
        inputs=provenance(pulsar, pieces),
        box=SearchedBox(
            df0, df1, df2, box.centre, grid.steps.tolist(), [*grid.shape], mismatch, box.notes
        ),
        templates=grid.templates,
        best=_candidate(box, best),
        candidates=[_candidate(box, peak) for peak in others],
        excluded_bands=excluded,
        upper_limits=limits,
        upper_limit_labels={
            key: LimitLabel("triaxial" if key == "h0" else "general", method) for key in limits
        },
        background=checks.background(best.parts),
        growth=checks.growth(best.parts),
        verdict=verdict,
        verdict_reasons=reasons,
        caveats=caveats,
        coverage=coverage_of(box.streams),
    )
