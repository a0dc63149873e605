"""The benchmark `transient`: the whole search, against LALPulsar's atoms and transient map.

Both codes evaluate the same templates. Separately from that speed-up, `grid_gain` is the factor
that LALPulsar itself saves with our template bank, in which each duration has only the resolution
that it needs, over its usual grid, in which all durations have the finest resolution.
"""

import itertools
import math
from pathlib import Path
from typing import Any

import lalpulsar
import numpy as np
from inputs import START, lal_peer
from measure import CWDUO, best_time, best_time_of, run

import cwduo
from cwduo.pulsars.ephemeris import Ephemeris, parse_ephemeris
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.units import DAY, mjd_of_gps
from cwduo.scan.transient_bank import TransientBank, WindowSet
from cwduo.searches.transient.glitches import Epoch
from cwduo.searches.transient.options import TransientOptions
from cwduo.searches.transient.plan import plan_epoch
from cwduo.streams.loading import gather

# The days of data, the length (s) of LALPulsar's F-statistic atoms, and the glitch's GPS time.
_DAYS, _ATOM_SECONDS, _EPOCH = 120, 1800, START + 86_400
# The search range and the signal's offset, in the spin frequency (Hz) and its derivative (Hz/s).
# In gravitational-wave frequency, the range is ±1 mHz and ±4e-14 Hz/s.
_RANGE, _OFFSET = {"df0": 5e-4, "df1": 2e-14}, 2.1e-4
_SOURCE = {"h0": 1e-24, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
# The GPS start and the duration (s) of the signal.
_START, _DURATION = _EPOCH + 18_000, 10 * 86_400
_PAR_TEMPLATE = (
    "PSRJ J0835-4511\nRAJ 08:35:20.6\nDECJ -45:10:35\nF0 {}\nF1 -1e-13\nPEPOCH {}\nUNITS TDB\n"
)
# The shortest window (s). Our start times lie an eighth of a duration apart, and LALPulsar's cannot
# be closer than one atom.
_SHORTEST = 8 * _ATOM_SECONDS
# Frequencies in one call of LALPulsar. More do not make it faster, and their atoms take 60 MB.
_FREQUENCIES_PER_CALL = 100


def _peer_data(truth: Ephemeris, days: float, step: float) -> tuple[Any, Any]:
    """Return LALPulsar's noise-free F-statistic input for the first days, and its template."""
    window = ("rect", _START, _DURATION)
    seconds = min(math.ceil(days), _DAYS) * 86_400
    return lal_peer.fake_sfts(truth, _SOURCE, _EPOCH, START, seconds, 0.02, step, window=window)


def _peer_loudest(data: Any, point: Any, frequencies: int, windows: Any) -> float:
    """Return LALPulsar's highest 2F over `windows`, at frequencies from that of `point` up."""
    results = lalpulsar.FstatResults()
    quantities = lalpulsar.FSTATQ_2F | lalpulsar.FSTATQ_ATOMS_PER_DET
    lalpulsar.ComputeFstat(results, data, point, frequencies, quantities)
    maps = (
        lalpulsar.ComputeTransientFstatMap(results.multiFatoms[k], windows, False)
        for k in range(frequencies)
    )
    return 2 * max(fstat_map.maxF for fstat_map in maps)


def _time_one_duration(
    pulsar: Ephemeris, truth: Ephemeris, bank: TransientBank, window_set: WindowSet
) -> tuple[float, float]:
    """Return LALPulsar's seconds for all our templates of one duration, and its highest 2F.

    LALPulsar gets only the data up to the end of those windows, and its set-up is not counted.
    """
    starts = _EPOCH + bank.first + bank.width * window_set.starts
    data, point = _peer_data(
        truth, (starts[-1] + window_set.duration - START) / DAY, 2 * window_set.step
    )
    stride = np.ptp(starts) / (starts.size - 1) if starts.size > 1 else _ATOM_SECONDS
    windows = lal_peer.window_range(
        "rect", (starts[0], starts[-1]), (window_set.duration, window_set.duration), int(stride)
    )
    n_frequencies = bank.n_templates_in(window_set) // (
        window_set.starts.size * len(window_set.rows)
    )
    loudest = []

    def work() -> None:
        for row, first in itertools.product(
            window_set.rows, range(0, n_frequencies, _FREQUENCIES_PER_CALL)
        ):
            offset = (first - n_frequencies // 2) * window_set.step - row[
                0
            ] * window_set.reference_time
            point.fkdot[:2] = 2 * (pulsar.f0 + offset), 2 * (pulsar.f1 + row[0])
            loudest.append(
                _peer_loudest(
                    data, point, min(_FREQUENCIES_PER_CALL, n_frequencies - first), windows
                )
            )

    return best_time(work), max(loudest)


def _time_uniform_grid(truth: Ephemeris, bank: TransientBank) -> float:
    """Estimate from one call LALPulsar's seconds for a grid with the longest window's steps."""
    longest = bank.window_sets[-1]
    data, point = _peer_data(truth, _DAYS, 2 * longest.step)
    starts = _EPOCH - DAY, _EPOCH + DAY
    windows = lal_peer.window_range("rect", starts, (_SHORTEST, _DAYS * DAY), _ATOM_SECONDS)
    seconds = best_time(lambda: _peer_loudest(data, point, _FREQUENCIES_PER_CALL, windows))
    return seconds / _FREQUENCIES_PER_CALL * bank.n_templates_in(longest) / longest.starts.size


def _compare_on_our_bank() -> dict[str, Any]:
    """Time both codes on the same templates, and compare their highest 2F at each duration."""
    epoch = mjd_of_gps(_EPOCH + 51.184)
    pulsar, truth = (
        parse_ephemeris(_PAR_TEMPLATE.format(31 + x, epoch), "p.par") for x in (0, _OFFSET)
    )
    window = {"window": "rect", "window_start": _START, "window_duration": _DURATION}
    span = {"start": START, "duration": _DAYS * DAY, "harmonics": [2]}
    streams = cwduo.simulate(truth, parameters=_SOURCE, **span, **window)
    streams = [cwduo.Stream(s.detector, 2, s.times, s.data) for s in gather(pulsar, streams)]
    options = {"window": "rect", "shortest": _SHORTEST, **_RANGE}
    seconds, result = best_time_of(
        lambda: cwduo.transient(pulsar, streams, epoch=_EPOCH, cores=1, **options)
    )

    timing = read_timing(pulsar)[0]
    plan = plan_epoch(pulsar, timing, streams, Epoch(_EPOCH, DAY, ""), TransientOptions(**options))
    bank = plan.bank
    times, peer_two_f = np.transpose(
        [_time_one_duration(pulsar, truth, bank, window_set) for window_set in bank.window_sets]
    )
    two_f = np.array([max(row) for row in result.drawn.maps[0].two_f])
    # Our data have noise, which changes √2F by about 1 and hides a signal below 2F = 50. The two
    # frequency grids are offset, so either code may lose a fifth of 2F to mismatch.
    is_loud = peer_two_f > 100
    excess_errors = np.abs(np.sqrt(two_f) - np.sqrt(peer_two_f)) - 0.1 * np.sqrt(peer_two_f)
    return {
        "seconds": seconds,
        "peer_seconds": float(times.sum()),
        "agree": bool(
            bank.n_templates == result.templates
            and is_loud.sum() > 10
            and excess_errors[is_loud].max() < 3
            and abs(two_f.argmax() - peer_two_f.argmax()) <= 1
        ),
        "templates": result.templates,
        "two_f": float(two_f.max()),
        "peer_two_f": float(peer_two_f.max()),
        "grid_gain": _time_uniform_grid(truth, bank) / float(times.sum()),
    }


def _peak_mib(folder: Path, df0: float) -> float:
    """Return the peak memory, in MiB, of the whole command for a range of ±df0 Hz."""
    (par := folder / "p.par").write_text(_PAR_TEMPLATE.format(31, mjd_of_gps(_EPOCH)))
    pulsar = cwduo.read_ephemeris(par)
    for stream in cwduo.simulate(
        par, parameters=_SOURCE, start=START, duration=_DAYS * DAY, harmonics=[2]
    ):
        cwduo.write_stream(folder / f"d/{stream.detector}.hdf5", stream, pulsar)
    options = ["--par", par, "--data", folder / "d", "--epoch", _EPOCH, "--window", "rect"]
    return run([*CWDUO, "transient", *options, "--cores", 1, "--df0", df0, "--df1", 2e-14]).peak_mib


def transient(folder: Path) -> dict[str, Any]:
    """Compare the codes, and measure our memory.

    Our time includes the noise estimate, the trials factor, the follow-up and the upper limits.
    LALPulsar's time includes none of these.
    """
    memory = {f"df0 {df0:g}": _peak_mib(folder, df0) for df0 in (3e-4, 3e-3)}
    return _compare_on_our_bank() | {"peak_mib": memory}
