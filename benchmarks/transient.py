"""The row `transient`: the whole search, beside LALPulsar's atoms and map."""

from pathlib import Path
from typing import Any

import numpy as np
from inputs import START, lal_peer
from measure import CWDUO, best_time, best_time_of, run

import cwduo
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.units import DAY, mjd_of_gps
from cwduo.searches.transient.grid import Layer
from cwduo.streams.loading import gather

_DAYS, _STEP, _EPOCH = 120, 1800, START + 86_400
# Of the spin; the wave has ±1 mHz and ±4e-14 Hz/s.
_BOX, _OFFSET = {"df0": 5e-4, "df1": 2e-14}, 2.1e-4
_SOURCE = {"h0": 1e-24, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
_START, _DURATION = _EPOCH + 18_000, 10 * 86_400
_TEXT = "PSRJ J0835-4511\nRAJ 08:35:20.6\nDECJ -45:10:35\nF0 {}\nF1 -1e-13\nPEPOCH {}\nUNITS TDB\n"
# LALPulsar's map takes seconds a template for `exp`.
_SAMPLED = {"rect": 20, "exp": 2}


def _peer_templates() -> int:
    """The offsets that our grid has for its longest window, and so the peer's for all of its."""
    widths = np.array([*_BOX.values(), 0])
    grid = Layer((-DAY, DAY), (_DAYS - 1) * DAY, (3600, _DAYS * DAY), widths, 2).grid(["rect"])
    return grid.templates_of(grid.levels[-1]) // grid.levels[-1].starts.size


def _one_window(shape: str) -> dict[str, Any]:
    epoch = mjd_of_gps(_EPOCH + 51.184)
    pulsar, truth = (parse_ephemeris(_TEXT.format(31 + x, epoch), "p.par") for x in (0, _OFFSET))
    window = {"window": shape, "window_start": _START, "window_duration": _DURATION}
    span = {"start": START, "duration": _DAYS * DAY, "harmonics": [2]}
    streams = cwduo.simulate(truth, parameters=_SOURCE, **span, **window)
    streams = [cwduo.Stream(s.detector, 2, s.times, s.data) for s in gather(pulsar, streams)]
    options = {"epoch": _EPOCH, "window": shape, "cores": 1, **_BOX}
    seconds, result = best_time_of(lambda: cwduo.transient(pulsar, streams, **options), 3)

    own = (shape, _START, _DURATION)
    data, point = lal_peer.fake_sfts(
        truth, _SOURCE, _EPOCH, START, _DAYS * 86_400, 0.02, 0, window=own
    )
    maps, wave = [], point.fkdot[0]

    def sample() -> None:
        """The first template is the injection's, and the others lie across the box."""
        for offset in np.linspace(0, -1e-3, _SAMPLED[shape]):
            point.fkdot[0] = wave + offset
            ranges = (_EPOCH - DAY, _EPOCH + DAY), (3600, _DAYS * DAY)
            maps.append(lal_peer.transient_map(data, point, shape, *ranges, _STEP))

    peer_seconds = best_time(sample, 1) / _SAMPLED[shape] * _peer_templates()
    row, column = np.unravel_index(maps[0].argmax(), maps[0].shape)
    best = result.best
    checks = [
        max(each.max() for each in maps[1:]) < maps[0].max() / 2,
        abs(best.offsets[0] - _OFFSET) < 0.2 / _DURATION,
        abs(best.start - (_EPOCH - DAY + _STEP * row)) < 0.03 * _DURATION,
        abs(best.duration / (3600 + _STEP * column) - 1) < 0.15,
        abs(best.two_f**0.5 - maps[0].max() ** 0.5) < 3,  # ours has noise, of deviation 1
    ]
    return {
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "agree": bool(all(checks)),
        "two_f": best.two_f,
        "peer_two_f": float(maps[0].max()),
        "peer_templates": _peer_templates(),
    }


def _peak_mib(folder: Path, df0: float) -> float:
    """Of the whole command."""
    (par := folder / "p.par").write_text(_TEXT.format(31, mjd_of_gps(_EPOCH)))
    pulsar = cwduo.read_ephemeris(par)
    for stream in cwduo.simulate(
        par, parameters=_SOURCE, start=START, duration=_DAYS * DAY, harmonics=[2]
    ):
        cwduo.write_stream(folder / f"d/{stream.detector}.hdf5", stream, pulsar)
    options = ["--par", par, "--data", folder / "d", "--epoch", _EPOCH, "--window", "rect"]
    return run([*CWDUO, "transient", *options, "--cores", 1, "--df0", df0, "--df1", 2e-14]).peak_mib


def transient(folder: Path) -> dict[str, Any]:
    """Our time includes the noise, trials, follow-up and limits; the peer's has none."""
    rect, exp = _one_window("rect"), _one_window("exp")
    exp["ratio"] = exp["peer_seconds"] / exp["seconds"]
    memory = {f"df0 {df0:g}": _peak_mib(folder, df0) for df0 in (3e-4, 3e-3)}
    return rect | {"agree": rect["agree"] and exp["agree"], "exp": exp, "peak_mib": memory}
