"""The benchmarks `likelihood` and `likelihood_f0`: one evaluation, against CWInPy's likelihood.

Both sides evaluate the same points near the best fit to the hardware injection PULSAR08, in two
detectors. CWInPy's class is TargetedPulsarLikelihood. The times are CPU times, without the
preparation of the data. The speed-up is for one call per point with NumPy's scalars, as bilby makes
them. `vectorised_ratio` is the speed-up when cwduo evaluates all points in one call.
"""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from beside_cwinpy import cwinpy
from inputs import examples
from measure import REPEATS

import cwduo
from cwduo.pulsars.phase import offsets_and_rates
from cwduo.pulsars.read import read_timing

_N_POINTS = 2000
# The standard deviation of the offsets in F0, in Hz. Over one day, it costs about half of the SNR².
_F0_SCATTER = 3e-6


def _cpu_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _seconds_from_epoch(par: Path, paths: list[Path]) -> float:
    """Return the emission time at the middle of the data, measured from PEPOCH."""
    timing = read_timing(cwduo.read_ephemeris(par))[0]
    streams = [cwduo.read_stream(path) for path in paths]
    times = [s.times + offsets_and_rates(timing, s.detector, s.times)[0] for s in streams]
    return float((min(map(np.min, times)) + max(map(np.max, times))) / 2 - float(timing.epoch))


def _measure(folder: Path, timing: list[str]) -> dict[str, Any]:
    par, *data = examples("PULSAR08.par", "fine-H1-PULSAR08.txt.gz", "fine-L1-PULSAR08.txt.gz")
    ours = cwduo.likelihood(par, data, timing=timing)
    rng = np.random.default_rng(0)
    centres = {"h0": 1.1e-24, "cos_iota": 0.09, "psi": 0.18, "phi0": 2.88} | ours.timing
    scatters = {"h0": 2e-25, "cos_iota": 0.1, "psi": 0.1, "phi0": 0.1, "F0": _F0_SCATTER}
    values = {name: rng.normal(x, scatters[name], _N_POINTS) for name, x in centres.items()}
    points = [{name: x[k] for name, x in values.items()} for k in range(_N_POINTS)]
    vectorised = _cpu_seconds(lambda: ours.log_likelihood_ratio(values))
    seconds = _cpu_seconds(lambda: [ours.log_likelihood_ratio(point) for point in points])

    peer_values = {name.replace("_", "").lower(): x for name, x in values.items()}
    if timing:  # CWInPy refers the initial phase to PEPOCH, and cwduo to the middle of the data
        cycles = (values["F0"] - centres["F0"]) * _seconds_from_epoch(par, data)
        peer_values["phi0"] = (values["phi0"] - 2 * np.pi * cycles) % np.pi
    (folder / "points.json").write_text(json.dumps({k: x.tolist() for k, x in peer_values.items()}))
    theirs = cwinpy("likelihood_rate", REPEATS, folder / "points.json", par, *data)[1]

    # The noise models differ, so the two are compared up to a common scale.
    ln_ratios = ours.log_likelihood_ratio(values), np.array(theirs["ln_ratios"])
    correlation = float(np.corrcoef(*ln_ratios)[0, 1])
    highest_over_peer = float(ln_ratios[0].max() / ln_ratios[1].max())
    return {
        "seconds": seconds,
        "peer_seconds": theirs["seconds"],
        "agree": correlation > 0.99 and abs(highest_over_peer - 1) < 0.15,
        "evaluations_per_second": _N_POINTS / seconds,
        "vectorised_per_second": _N_POINTS / vectorised,
        "peer_evaluations_per_second": _N_POINTS / theirs["seconds"],
        "vectorised_ratio": theirs["seconds"] / vectorised,
        "correlation": correlation,
        "highest_over_peer": highest_over_peer,
    }


def likelihood(folder: Path) -> dict[str, Any]:
    """Measure evaluations at the phase of the ephemeris."""
    return _measure(folder, [])


def likelihood_f0(folder: Path) -> dict[str, Any]:
    """Measure evaluations with the spin frequency as a free parameter."""
    return _measure(folder, ["F0"])
