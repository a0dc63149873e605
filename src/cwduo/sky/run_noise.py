"""The noise of each detector in each run: as it was measured, or else a model."""

import gzip
from functools import cache
from pathlib import Path

import numpy as np

from cwduo.sky.noise_curves import NoiseCurve, lal_curve

TABLE = Path(__file__).with_name("measured_noise.txt.gz")
_LIGO_IN_O4 = dict.fromkeys(("H1", "L1"), "aLIGO175MpcT1800545")
# LALSuite's nearest curves. They have no lines, and are too hopeful below 30 Hz.
_MODELS = {
    "S5": dict.fromkeys(("H1", "L1"), "iLIGOSRD"),
    "S6": dict.fromkeys(("H1", "L1"), "eLIGOModel"),
    "O3GK": {"G1": "GEOHF"},
    "O4a": _LIGO_IN_O4,
    "O4b": _LIGO_IN_O4 | {"V1": "AdVO3LowT1800545"},
}
MEASURED = "measured"


@cache
def _measured() -> dict[str, dict[str, NoiseCurve]]:
    points: dict[tuple[str, str], list[list[str]]] = {}
    for line in gzip.decompress(TABLE.read_bytes()).decode().splitlines():
        if not line.startswith("#"):
            run, detector, *point = line.split()
            points.setdefault((run, detector), []).append(point)
    curves: dict[str, dict[str, NoiseCurve]] = {}
    for (run, detector), own in points.items():
        curves.setdefault(run, {})[detector] = NoiseCurve(MEASURED, *np.array(own, float).T)
    return curves


def detectors_of(run: str) -> list[str]:
    """Those whose noise in a run is known."""
    return list(_MODELS.get(run) or _measured()[run])


def run_curve(run: str, detector: str) -> NoiseCurve:
    """Its name is MEASURED, or that of LALSuite's model."""
    curve = lal_curve(_MODELS[run][detector]) if run in _MODELS else _measured()[run][detector]
    assert curve
    return curve
