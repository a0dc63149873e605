"""Process a simulated observing run, from a local GWOSC server to limits for 300 pulsars.

./run python benchmarks/whole_run.py [--days 1] [--rate 4096] [--keep DIR]
"""

import argparse
import glob
import json
import os
import sys
import tempfile
import threading
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

import numpy as np
from inputs import FILE_SECONDS, write_pulsars
from measure import CWDUO, run

import cwduo
from cwduo.io.tables import read_results
from cwduo.pulsars.phase import PhaseTrack
from cwduo.pulsars.read import read_timing

# isort: split
from support.gwosc_server import archive_name, serving
from support.strain_files import white_noise, write_gwosc

# A GPS time in O3a, the number of pulsars, and the indices of those that have a signal.
_START, _N_PULSARS, _INJECTED = 1_238_200_320, 300, (7, 101, 200)
_SOURCE = {"h0": 1.5e-24, "theta": 0.9, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
# The disk space allowed for downloaded strain, in units of one file.
_SCRATCH_FILES = 6.5


def _signal(par: Path, detector: str, start: int, rate: int) -> np.ndarray:
    """Return one file's strain from a biaxial star, sampled at `rate` Hz from GPS `start`."""
    pulsar, model = cwduo.read_ephemeris(par), cwduo.MODELS["biaxial"]
    seconds, whole_seconds = np.arange(FILE_SECONDS * rate) / rate, np.arange(FILE_SECONDS + 1.0)
    track = PhaseTrack(read_timing(pulsar)[0], detector, start, FILE_SECONDS)
    rotation = np.exp(2j * np.pi * (track.cycles(seconds) % 1))
    patterns = cwduo.antenna_patterns(detector, pulsar.ra, pulsar.dec, start + whole_seconds)
    harmonic_1, harmonic_2 = (
        np.interp(seconds, whole_seconds, z @ patterns)
        for z in model.amplitudes(model.pack(_SOURCE))
    )
    return (rotation * (harmonic_1 + rotation * harmonic_2)).real


def write_archive(folder: Path, pars: list[Path], files: int, rate: int) -> None:
    """Write strain files of H1 and L1, with white noise and a signal for each of `pars`."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    for start in range(_START, _START + files * FILE_SECONDS, FILE_SECONDS):
        for detector in ("H1", "L1"):
            strain = white_noise(rng, 1e-23, FILE_SECONDS, rate)
            for par in pars:
                strain += _signal(par, detector, start, rate)
            path = folder / archive_name(detector, start, FILE_SECONDS)
            write_gwosc(path, strain, start, rate, detector)


def _strain_on_disk(folder: Path) -> int:
    """Return the bytes of downloaded strain that the store holds at this moment."""
    total = 0
    for name in glob.glob("store/scratch/*/*", root_dir=folder):
        with suppress(FileNotFoundError):  # a job has just deleted it
            total += (folder / name).stat().st_size
    return total


def run_workflow(folder: Path, scratch: float) -> dict[str, Any]:
    """Build the table of limits with at most `scratch` bytes of strain on disk, and describe it."""
    (folder / "config").mkdir()
    (folder / "config/pulsars.tsv").write_text("name\tpar\tdistance\n*\tpars\t1\n")
    (folder / "config/data.tsv").write_text("pulsar\tfile\n*\trun:O3a\n")
    (folder / "config/config.yaml").write_text(f"heterodyne: {{scratch: {scratch / 1e9}}}\n")
    sizes, finished = [0], threading.Event()

    def watch() -> None:
        while not finished.wait(0.1):
            sizes.append(_strain_on_disk(folder))

    threading.Thread(target=watch, daemon=True).start()
    with chdir(folder):
        process = run([*CWDUO, "run", "--cores", 2, "results/tables/pulsars.tsv"])
    finished.set()
    table = read_results(folder / "results/tables/pulsars.tsv")
    return {
        "seconds": process.seconds,
        "most_strain_on_disk": max(sizes),
        "limits": int(table.h0_95.notna().sum()),
        "verdicts": table.verdict.value_counts().to_dict(),
        "candidates": table.name[table.verdict == "candidate"].tolist(),
    }


def heterodyne_at_two_lengths(folder: Path, files: int) -> Any:
    """Yield the cost of `cwduo heterodyne` for a tenth of the run, and for all of it."""
    for count in (max(files // 10, 1), files):
        out, end = folder / f"streams{count}", _START + count * FILE_SECONDS
        options = ["--run=O3a", f"--end={end}", "--cores=1", "--par", folder / "pars", "--out", out]
        process = run([*CWDUO, "heterodyne", *options])
        written = [path.stat().st_size for path in out.rglob("*") if path.is_file()]
        yield {
            "strain_files": 2 * count,
            "seconds": process.seconds,
            "peak_mib": process.peak_mib,
            "files_written": len(written),
            "bytes_written": sum(written),
        }


def main() -> int:
    """Run the simulation, print its measurements, and return 1 if any check fails."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=1)
    parser.add_argument("--rate", type=int, default=4096)
    parser.add_argument("--keep", type=Path, help="work in this new folder, and keep it")
    arguments = parser.parse_args()
    files = int(np.ceil(arguments.days * 86400 / FILE_SECONDS))
    with tempfile.TemporaryDirectory() as temporary:
        folder = (arguments.keep or Path(temporary)).absolute()
        pars = write_pulsars(folder / "pars", _N_PULSARS, epoch=58_575)
        injected = [pars[k] for k in _INJECTED]
        write_archive(folder / "archive", injected, files, arguments.rate)
        scratch = _SCRATCH_FILES * 8 * FILE_SECONDS * arguments.rate
        with serving(folder / "archive") as server:
            os.environ["GWOSC_SERVER_URL"] = server.url
            summary = {"injected": [par.stem for par in injected], "scratch": scratch}
            summary |= run_workflow(folder, scratch)
            summary["most_fetches_of_a_file"] = max(server.fetched.values())
            summary["heterodyne"] = list(heterodyne_at_two_lengths(folder, files))
    print(json.dumps(summary, indent=2))
    checks = {
        "the candidates are the injections": {*summary["candidates"]} == {*summary["injected"]},
        "every pulsar has a limit": summary["limits"] == _N_PULSARS,
        "each file is fetched once": summary["most_fetches_of_a_file"] == 1,
        "the strain on disk is within its limit": 0 < summary["most_strain_on_disk"] <= scratch,
    }
    for requirement, is_met in checks.items():
        if not is_met:
            print(f"FAILED the check that {requirement}", file=sys.stderr)
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
