"""The benchmark `rmode`: the r-mode search of a Crab-like pulsar, against LALPulsar's resampling.

The r-mode frequency is f = A·ν − B·ν³/ν_K², for the spin frequency ν and the Kepler frequency ν_K.
The search covers ranges of A and B, and divides the resulting band of f into sub-bands.

The benchmark also measures the time and memory of the command on a few sub-bands, and the
sensitivity depth. Values for the whole band are extrapolated from those. To run the command on the
whole band instead, for 120 days and then for O1's span, which needs 6 GB of temporary files:

    ./run python benchmarks/rmode.py
"""

import json
import math
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import inputs  # noqa: F401  (it puts the tests' support package on the path)
import lalpulsar
import numpy as np
from measure import CWDUO, Run, run, use_one_core
from scipy import special
from support import lal_peer
from support.rmodes import noise_streams, sample_times, with_rmode

import cwduo
from cwduo.arrays import FloatArray
from cwduo.pulsars import rmodes
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.searches.rmode.band import Band, SubbandScan
from cwduo.searches.rmode.options import RModeOptions
from cwduo.searches.rmode.search import SEARCH
from cwduo.streams.files import stream_file_name

_PULSAR = parse_ephemeris(
    "PSRJ J0534+2200\nRAJ 05:34:31.97\nDECJ 22:00:52.07\nF0 29.6\nF1 -3.68e-10\nPEPOCH 58600\n"
    "UNITS TDB\nDIST 2.0\n",
    "crab.par",
)
# The GPS start of the data, a day in seconds, and the noise ASD in 1/√Hz.
_START, _DAY, _ASD = 1_238_200_000, 86_400, 1e-23
_DURATION = 120 * _DAY
_SOURCE = {"h0": 2e-24, "cos_iota": 0.3, "psi": 0.4}
# The width of a sub-band, and the ends of the whole band, in units of the spin frequency.
_WIDTH = rmodes.subband_width(29.6)
_LOW, _HIGH = rmodes.RModeRange().ratios(29.6)
_N_SUBBANDS = (_HIGH - _LOW) / _WIDTH
# LALPulsar also transforms the Doppler wings, so it gets a band this many times wider than ours.
_PEER_SUBBANDS = 3
# The number of spin-down values (rows of the template bank) on which LALPulsar is timed.
_PEER_ROWS = 4


def _ranges(n_subbands: int) -> dict[str, float]:
    """Return a range of A that, with the default range of B, nearly fills this many sub-bands."""
    low = math.ceil(1.48 / _WIDTH) * _WIDTH
    return {"a_min": low + (1.39 - _LOW) + 2e-5, "a_max": low + n_subbands * _WIDTH - 2e-5}


def _band(streams: list[cwduo.Stream], **options: float) -> Band:
    return Band.of(SEARCH.load(_PULSAR, streams), RModeOptions(**_ranges(1), **options))


def _resampling(scan: SubbandScan, ratio: float) -> tuple[float, float]:
    """Return LALPulsar's CPU seconds per template on our grid, and its largest 2F without noise.

    `ratio` is the frequency of the injected signal divided by the spin frequency.
    """
    harmonic = scan.subband.harmonic
    steps = harmonic * scan.grid.steps
    f1 = (ratio - 2 * scan.b_middle * (scan.f0 / rmodes.KEPLER_FREQUENCY) ** 2) * -3.68e-10
    columns = _PEER_SUBBANDS * scan.grid.shape[0]
    half_width = steps[0] * columns / 2 + abs(f1) * _DURATION
    # The helper injects at twice the spin of the pulsar that it is given.
    truth = replace(_PULSAR, f0=ratio * scan.f0 / 2, f1=f1 / 2)
    source = _SOURCE | {"psi": _SOURCE["psi"] + np.pi / 4}
    data, template = lal_peer.fake_sfts(
        truth, source, scan.centre, _START, _DURATION, half_width, steps[0], method="RESAMP_BEST"
    )
    results = lalpulsar.FstatResults()
    template.fkdot[0] -= steps[0] * (columns // 2)
    # The first call also resamples the data, as our scan does once for all of its rows.
    start = time.process_time()
    lalpulsar.ComputeFstat(results, data, template, columns, lalpulsar.FSTATQ_2F)
    first_row = time.process_time() - start
    two_f = float(results.twoF.max())
    start = time.process_time()
    for _ in range(_PEER_ROWS):
        template.fkdot[1] += steps[1]
        lalpulsar.ComputeFstat(results, data, template, columns, lalpulsar.FSTATQ_2F)
    other_rows = (time.process_time() - start) / _PEER_ROWS * (scan.grid.n_rows - 1)
    return (first_row + other_rows) / (scan.grid.n_rows * columns), two_f


def beside_lalpulsar(rng: np.random.Generator) -> dict[str, Any]:
    """Time the scan of one sub-band that holds a loud signal at one of its templates."""
    noise = list(noise_streams(_PULSAR, _ranges(1), sample_times(_START, _DURATION), rng))
    band = _band(noise)
    (subband,) = band.subbands
    noise = [stream for stream in noise if stream.harmonic == subband.harmonic]
    b = (band.options.b_min + band.options.b_max) / 2
    a = subband.middle + b * (band.f0 / rmodes.KEPLER_FREQUENCY) ** 2
    band = _band(with_rmode(noise, _PULSAR, a, b, **_SOURCE))
    start = time.process_time()
    scan = band.prepare(subband)
    prepared = time.process_time()
    two_f = float(scan.maxima().loudest.max())
    seconds = (time.process_time() - prepared) / scan.n_templates
    peer_seconds, peer_two_f = _resampling(scan, subband.middle)
    return {
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        # Its resampling loses a few per cent of a signal, and our noise moves 2F by one per cent.
        "agree": abs(peer_two_f / two_f - 1) < 0.08,
        "two_f_over_peer": two_f / peer_two_f,
        "preparation_seconds_per_template": (prepared - start) / scan.n_templates,
    }


def _o1_times() -> FloatArray:
    """Return sample times over O1's span of 129 days, with 6e6 s of data in 94 segments."""
    times = sample_times(_START, 129 * _DAY)
    return times[(times - _START) / (1.37 * _DAY) % 1 < 6e6 / (129 * _DAY)]


def _command(
    folder: Path, ranges: dict[str, float], times: FloatArray, rng: np.random.Generator
) -> Run:
    """Write the streams of a range of A that the folder lacks, and run the command on them."""
    (par := folder / "crab.par").write_text(_PULSAR.text)
    for stream in noise_streams(_PULSAR, ranges, times, rng):
        path = folder / stream_file_name(_PULSAR.name, stream.detector, stream.harmonic, ".hdf5")
        if not path.exists():
            cwduo.write_stream(path, stream, _PULSAR)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in ranges.items()]
    flags += ["--json", "--cores=1", "--level=0.9"]
    return run([*CWDUO, "rmode", "--par", par, "--data", folder, *flags])


def cost(
    folder: Path, rng: np.random.Generator, counts: tuple[int, int] = (2, 8)
) -> dict[str, Any]:
    """Run the command on two widths of band, and extrapolate its time to the whole band."""
    times = sample_times(_START, _DURATION)
    narrow, wide = (_command(folder, _ranges(count), times, rng) for count in counts)
    per_subband = (wide.seconds - narrow.seconds) / (counts[1] - counts[0])
    return {
        "peak_mib_by_subbands": dict(zip(counts, (narrow.peak_mib, wide.peak_mib), strict=True)),
        "seconds_by_subbands": dict(zip(counts, (narrow.seconds, wide.seconds), strict=True)),
        "whole_band_seconds": wide.seconds + per_subband * (_N_SUBBANDS - counts[1]),
        "whole_band_templates": json.loads(wide.output)["templates"] * _N_SUBBANDS / counts[1],
    }


def depth(rng: np.random.Generator) -> dict[str, float]:
    """Measure ASD/h0 at 90 % over O1's span of 129 days, with 6e6 s of data in each detector."""
    streams = list(noise_streams(_PULSAR, _ranges(1), _o1_times(), rng))
    result = cwduo.rmode(_PULSAR, streams, level=0.9, cores=1, **_ranges(1))
    band = _band(streams, level=0.9)
    scan = band.prepare(band.subbands[0])
    trials = result.best.trials * (_HIGH - _LOW) / (scan.subband.high - scan.subband.low)
    median_loudest = float(special.chdtri(4, math.log(2) / trials))
    whole_band = scan.upper_limit(median_loudest, scan.source_mismatches(), band.options)
    return {
        "depth_of_a_subband": _ASD / result.upper_limits["h0"],
        "median_loudest_two_f": median_loudest,
        "median_depth_of_whole_band": _ASD / whole_band,
    }


def rmode(folder: Path) -> dict[str, Any]:
    """Compare the codes on one sub-band, and measure our cost and sensitivity depth."""
    rng = np.random.default_rng(0)
    return beside_lalpulsar(rng) | cost(folder, rng) | depth(rng)


def whole_band(times: FloatArray, rng: np.random.Generator) -> dict[str, Any]:
    """Run the command on Gaussian noise in every sub-band, and measure its cost and its depth."""
    with tempfile.TemporaryDirectory() as temporary:
        before = os.times()
        whole = _command(Path(temporary), {}, times, rng)
        after = os.times()
    result = json.loads(whole.output)
    limits = [subband["upper_limits"]["h0"] for subband in result["upper_limits_by_band"]]
    return {
        "seconds": whole.seconds,
        "cpu_seconds": sum(after[2:4]) - sum(before[2:4]),
        "peak_mib": whole.peak_mib,
        "subbands": len(limits),
        "loudest_two_f": result["best"]["two_f_on_grid"],
        "p_value": result["best"]["p_value"],
        "depth_of_whole_band": _ASD / result["upper_limits"]["h0"],
        "median_depth_of_a_subband": _ASD / float(np.median(limits)),
    } | {key: result[key] for key in ("templates", "verdict", "excluded_fraction", "caveats")}


if __name__ == "__main__":
    use_one_core()
    generator = np.random.default_rng(0)
    print("120 days:", whole_band(sample_times(_START, _DURATION), generator), flush=True)
    print("O1's span:", whole_band(_o1_times(), generator))
