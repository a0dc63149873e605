"""The simulated and real inputs that the benchmarks share."""

import sys
from pathlib import Path

import h5py
import lal
import lalframe
import numpy as np

import cwduo
from cwduo.arrays import FloatArray
from cwduo.pipeline.settings import load_settings
from cwduo.pulsars.examples import EXAMPLES, pinned
from cwduo.pulsars.phase import PhaseTrack
from cwduo.pulsars.read import read_timing
from cwduo.simulation.basis import basis_functions
from cwduo.sky.calibration import decimation_gain

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support import lal_peer  # noqa: E402, F401 (other benchmarks import it from here)
from support.strain_files import with_gwosc_filters  # noqa: E402

SETTINGS = load_settings({}, use_folder=False)
# The GPS start, the length (s) and the sample rate (Hz) of simulated strain files, as GWOSC's are.
START, FILE_SECONDS, RATE = 1_199_996_928, 4096, 4096


def paper_basis() -> FloatArray:
    """Return the basis functions (2, 4, n) of the paper's default Monte Carlo simulation."""
    return basis_functions(SETTINGS["pulsar"], SETTINGS["detector"], SETTINGS["data"])


def examples(*names: str) -> list[Path]:
    """Return the paths of public O1 files, downloading any that are not beside the clone."""
    local = ROOT.parent / "shared" / "data"
    folder = str(local) if local.is_dir() else None
    return [pinned(name, *EXAMPLES[name], folder=folder) for name in names]


def write_pulsars(folder: Path, count: int, epoch: int = 58_000) -> list[Path]:
    """Write ephemerides with spin frequencies from 30 to 800 Hz, a third of them in binaries.

    With ten pulsars, no two heterodyned bands are close to each other. `epoch` is an MJD.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for k, f0 in enumerate(np.geomspace(30.1, 811.3, count)):
        orbit = "BINARY BT\nPB 1.3\nA1 1.7\nECC 0.01\nOM 40\nT0 58000.2\n" * (k % 3 == 2)
        (folder / f"J{k:04}+0000.par").write_text(
            f"PSRJ J{k:04}+0000\nRAJ {5 * k % 24:02}:12:30\nDECJ {37 * k % 140 - 70}:20:10\n"
            f"F0 {f0:.9f}\nF1 -1e-14\nPEPOCH {epoch}\nUNITS TDB\nEPHEM DE405\n{orbit}"
        )
    return sorted(folder.glob("*.par"))


def write_strain(folder: Path, number: int, injected: list[Path], *, gwosc: bool = True) -> Path:
    """Write the strain file `number`: white noise, plus loud signals of the `injected` pulsars.

    Each signal has both harmonics. With `gwosc`, the file has GWOSC's decimation and HDF5
    compression filters. Without it, the file is meant for `as_frame`.
    """
    start = START + number * FILE_SECONDS
    strain = np.random.default_rng(number).standard_normal((FILE_SECONDS // 16, 16 * RATE)) * 1e-24
    for par in injected:
        track = PhaseTrack(read_timing(cwduo.read_ephemeris(par))[0], "H1", start, FILE_SECONDS)
        f0 = cwduo.read_ephemeris(par).f0
        # GWOSC's decimation filter attenuates a signal, and the heterodyne corrects for that.
        gain_1, gain_2 = (decimation_gain(k * f0) if gwosc else 1 for k in (1, 2))
        for k, chunk in enumerate(strain):
            angle = 2 * np.pi * (track.cycles(16 * k + np.arange(16 * RATE) / RATE) % 1)
            chunk += 1e-22 * (gain_1 * np.cos(angle + 0.3) + 2 * gain_2 * np.cos(2 * angle - 1.1))
    path = folder / f"H-H1_GWOSC_4KHZ_R1-{start}-{FILE_SECONDS}.hdf5"
    with h5py.File(path, "w") as file:
        file.create_dataset("strain/Strain", data=strain.ravel()).attrs.update(
            Xstart=start, Xspacing=1 / RATE, Xunits="second", Yunits="", Npoints=strain.size
        )
        file["meta/Detector"], file["meta/GPSstart"], file["meta/Duration"] = (
            "H1",
            start,
            FILE_SECONDS,
        )
        file["quality/simple/DQmask"] = np.ones(FILE_SECONDS, dtype=np.uint32)
        file["quality/simple/DQShortnames"] = np.array([b"DATA"])
    return with_gwosc_filters(path) if gwosc else path


def as_frame(hdf5_file: Path) -> Path:
    """Copy the strain file that begins at START to a GWF frame file, which CWInPy reads."""
    epoch, path = (
        lal.LIGOTimeGPS(START),
        hdf5_file.with_name(f"H-H1_TEST-{START}-{FILE_SECONDS}.gwf"),
    )
    series = lal.CreateREAL8TimeSeries(
        "H1:TEST-STRAIN", epoch, 0, 1 / RATE, lal.StrainUnit, FILE_SECONDS * RATE
    )
    with h5py.File(hdf5_file) as file:
        series.data.data = file["strain/Strain"][()]
    frame = lalframe.FrameNew(epoch, FILE_SECONDS, "LIGO", 0, 0, 0)
    lalframe.FrameAddREAL8TimeSeriesProcData(frame, series)
    lalframe.FrameWrite(frame, str(path))
    return path
