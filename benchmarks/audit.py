"""The row `audit`: 400 whole searches, each of the data with one signal added, beside one audit."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from inputs import START, write_pulsars

import cwduo
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.phase import phase_difference
from cwduo.pulsars.shifted import shifted_spin, with_spin

_COUNT, _DAYS, _SPACING, _DF0 = 400, 30, 300.0, 1e-4
_DATA = {"start": START, "duration": _DAYS * 86400, "spacing": _SPACING, "harmonics": [2]}
_SILENT = dict.fromkeys(("h0", "cos_iota", "psi", "phi0"), 0.0)


def _whole_searches(
    kind: str, pulsar: Any, quiet: list[Any], h0: float
) -> tuple[float, float, float]:
    """Their seconds, without making the signals; their coverage; and their share of candidates."""
    rng = np.random.default_rng(0)
    seconds = 0.0
    results = []
    for _ in range(_COUNT):
        offset = rng.uniform(-_DF0, _DF0) if kind == "narrowband" else 0.0
        moved = with_spin(pulsar, shifted_spin(pulsar, np.array([offset, 0, 0])), "")
        source = {
            "h0": h0,
            "cos_iota": rng.uniform(-1, 1),
            "psi": rng.uniform(0, 7),
            "phi0": rng.uniform(0, 7),
        }
        waves = cwduo.simulate(
            parse_ephemeris(moved, "true.par"), parameters=source, asd=0, **_DATA
        )
        streams = []
        for own, wave in zip(quiet, waves, strict=True):
            # A scan's signals land in fresh noise anyway; a targeted search needs it shifted there.
            shift = 0.0 if kind == "narrowband" else rng.uniform(1e-5, 1e-3)
            noise = own.data * np.exp(2j * np.pi * shift * (own.times - START))
            streams.append(replace(wave, data=noise * _turn(wave, own) + wave.data))
        began = time.perf_counter()
        if kind == "narrowband":
            results.append(cwduo.narrowband(pulsar, streams, df0=_DF0, df1=0, cores=1))
        else:
            results.append(cwduo.search(pulsar, streams))
        seconds += time.perf_counter() - began
    found = [result.verdict == "candidate" for result in results]
    above = [result.upper_limits["h0"] > 1.001 * h0 for result in results]
    return seconds, float(np.mean(np.logical_or(found, above))), float(np.mean(found))


def _turn(wave: Any, own: Any) -> np.ndarray:
    """What takes the noise to the phase of the wave's stream, so that a search finds it unmoved."""
    turns = phase_difference(wave.made_with.timing, own.made_with.timing, own.detector, own.times)[
        0
    ]
    return np.exp(-4j * np.pi * turns)


def _compared(kind: str, pulsar: Any, quiet: list[Any]) -> dict[str, Any]:
    options = {"df0": _DF0, "df1": 0, "cores": 1} if kind == "narrowband" else {}
    cwduo.audit(kind, pulsar, quiet, injections=20, **options)  # fills the caches
    began = time.perf_counter()
    ours = cwduo.audit(kind, pulsar, quiet, injections=_COUNT, **options)
    seconds = time.perf_counter() - began
    peer_seconds, coverage, found = _whole_searches(kind, pulsar, quiet, ours.coverage_at)
    our_found = ours.found[ours.amplitudes.index(ours.coverage_at)]
    # Three sampling errors of each difference.
    errors = 3 * np.sqrt(2 * np.array([0.95 * 0.05, max(found * (1 - found), 0.01)]) / _COUNT)
    return {
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "agree": bool((np.abs([ours.coverage - coverage, our_found - found]) < errors).all()),
        "coverage": [ours.coverage, coverage],
        "found": [our_found, found],
    }


def audit(folder: Path) -> dict[str, Any]:
    """The ratio is that of the worse of a targeted search and a scan."""
    (par,) = write_pulsars(folder, 1)
    pulsar = cwduo.read_ephemeris(par)
    quiet = cwduo.simulate(pulsar, parameters=_SILENT, **_DATA)
    each = {kind: _compared(kind, pulsar, quiet) for kind in ("targeted", "narrowband")}
    worse = min(each.values(), key=lambda row: row["peer_seconds"] / row["seconds"])
    return worse | {"agree": all(row["agree"] for row in each.values())} | each
