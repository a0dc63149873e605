"""The row `catalogue`: 300 pulsars from a file with GWOSC's filters, beside a read and an FFT."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from inputs import write_pulsars, write_strain
from measure import CWDUO, median_run

import cwduo

_PULSARS, _REPEATS = 300, 5
# What `write_strain` puts in harmonics 1 and 2, halved by the heterodyne.
_INJECTED = 0.5e-22 * np.exp(0.3j), 1e-22 * np.exp(-1.1j)


def catalogue(folder: Path) -> dict[str, Any]:
    """Each side is a whole command; ours has 300 ephemerides, the store and 600 files in it."""
    pars = write_pulsars(folder / "pars", _PULSARS)
    loud = [pars[0], pars[_PULSARS // 2 + 2], pars[-1]]
    strain = write_strain(folder, 0, loud)

    peer = "import h5py, numpy, sys; numpy.fft.rfft(h5py.File(sys.argv[1])['strain/Strain'][()])"
    command = [*CWDUO, "heterodyne", "--cores=1", "--par", folder / "pars", strain, "--out"]
    ours = median_run(lambda k: [*command, folder / f"out{k}"], _REPEATS)
    peer_seconds = median_run(lambda _: [sys.executable, "-c", peer, strain], _REPEATS).seconds
    errors = [
        abs(np.mean(cwduo.read_stream(folder / f"out0/{par.stem}_H1_{k}.hdf5").data) / value - 1)
        for par in loud
        for k, value in enumerate(_INJECTED, 1)
    ]
    return {
        "seconds": ours.seconds,
        "peer_seconds": peer_seconds,
        "agree": len(ours.output.splitlines()) == 2 * _PULSARS and bool(max(errors) < 0.01),
        "peak_mib": ours.peak_mib,
    }
