"""The noise curve of each detector in each observing run: measured if possible, or else a model."""

import gzip
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from cwduo.sky.noise_curves import NoiseCurve, lal_curve

#: The measured curves. Each line has a run, a detector, a frequency in Hz and the ASD in 1/√Hz.
TABLE = Path(__file__).with_name("measured_noise.txt.gz")
_LIGO_IN_O4 = dict.fromkeys(("H1", "L1"), "aLIGO175MpcT1800545")
# LALSuite's closest curves for the runs without a measured one. They contain no lines, and are too
# optimistic below 30 Hz.
_MODELS = {
    "S5": dict.fromkeys(("H1", "L1"), "iLIGOSRD"),
    "S6": dict.fromkeys(("H1", "L1"), "eLIGOModel"),
    "O3GK": {"G1": "GEOHF"},
    "O4a": _LIGO_IN_O4,
    "O4b": _LIGO_IN_O4 | {"V1": "AdVO3LowT1800545"},
}
#: The name of every noise curve that comes from the table of measurements.
MEASURED = "measured"


@cache
def _measured_curves() -> dict[str, dict[str, NoiseCurve]]:
    """Read the table of measured ASDs, by run and detector."""
    points: dict[tuple[str, str], list[list[str]]] = {}
    for line in gzip.decompress(TABLE.read_bytes()).decode().splitlines():
        if not line.startswith("#"):
            run, detector, *point = line.split()
            points.setdefault((run, detector), []).append(point)
    curves: dict[str, dict[str, NoiseCurve]] = {}
    for (run, detector), curve_points in points.items():
        curves.setdefault(run, {})[detector] = NoiseCurve(
            MEASURED, *np.array(curve_points, float).T
        )
    return curves


def measured_runs(detectors: Iterable[str]) -> list[str]:
    """Return the runs in which every one of the given detectors has a measured noise curve."""
    needed = set(detectors)
    return [run for run, curves in _measured_curves().items() if needed <= curves.keys()]


def detectors_of(run: str) -> list[str]:
    """Return the detectors that have a noise curve for a run."""
    return list(_MODELS.get(run) or _measured_curves()[run])


def run_curve(run: str, detector: str) -> NoiseCurve:
    """Return a detector's noise curve in a run. Its `name` is MEASURED, or a LALSuite model's."""
    curve = (
        lal_curve(_MODELS[run][detector]) if run in _MODELS else _measured_curves()[run][detector]
    )
    assert curve
    return curve
