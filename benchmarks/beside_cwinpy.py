"""The rows `search`, `search_dual` and `heterodyne`: whole commands, beside CWInPy."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from inputs import FILE_SECONDS, START, as_frame, examples, write_pulsars, write_strain
from measure import CWDUO, median_run, run

import cwduo

_HERE = Path(__file__).resolve().parent
_PACKAGES = ["cwinpy==1.5.0", "dynesty==3.0.0", "cweqgen==0.5.0"]


@cache
def _peer_python() -> Path:
    environment = _HERE / ".peer"
    python, stamp = environment / "bin" / "python", environment / "stamp"
    if not stamp.exists() or stamp.read_text() != str(_PACKAGES):
        print("setting up CWInPy in benchmarks/.peer", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", environment], check=False)
        done = subprocess.run(
            [python, "-m", "pip", "install", *_PACKAGES], capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(
                "CWInPy could not be installed; it needs a network, a C compiler and GSL's headers "
                f"(Debian: libgsl-dev). pip ended with: {done.stderr.strip()[-300:]}"
            )
        run([python, "-c", "import cwinpy.pe, cwinpy.heterodyne"])  # its first import builds caches
        stamp.write_text(str(_PACKAGES))
    return python


def cwinpy(*arguments: object) -> tuple[float, Any]:
    done = run([_peer_python(), _HERE / "cwinpy_side.py", *arguments])
    return done.seconds, json.loads(done.output.splitlines()[-1])


def _two_f_from_our_files(folder: Path, par: Path, data: list[Path], result: Any) -> float:
    """Twice CWInPy's ln likelihood ratio at our fit, from HDF5 that we wrote."""
    copies = [folder / f"ours{k}.hdf5" for k in range(len(data))]
    for path, copy in zip(data, copies, strict=True):
        cwduo.write_stream(copy, cwduo.read_stream(path), cwduo.read_ephemeris(par))
    fit = {k.replace("_", ""): v for k, v in result["models"]["triaxial"]["estimate"].items()}
    return 2 * cwinpy("likelihood", json.dumps(fit), *copies)[1]


def search(folder: Path) -> dict[str, Any]:
    par, *data = examples("PULSAR08.par", "fine-H1-PULSAR08.txt.gz", "fine-L1-PULSAR08.txt.gz")
    ours = median_run(lambda _: [*CWDUO, "search", "--json", "--par", par, "--data", *data])
    result = json.loads(ours.output)
    peer_seconds, theirs = cwinpy(
        "search", folder, result["settings"]["priors"]["h0_max"], par, *data
    )
    posterior = result["models"]["triaxial"]["posterior"]
    offsets = {
        name: (posterior[name]["mean"] - mean) / std
        for name, (mean, std) in theirs["posterior"].items()
    }
    limit_ratio = result["upper_limits"]["h0"] / theirs["h0_95"]
    in_our_files = _two_f_from_our_files(folder, par, data, result) / result["two_f"]
    return {
        "seconds": ours.seconds,
        "peer_seconds": peer_seconds,
        "agree": max(map(abs, offsets.values())) < 1
        and abs(limit_ratio - 1) < 0.05
        and abs(in_our_files - 1) < 0.1,
        "peer_two_f_in_our_files_over_ours": in_our_files,
        "offsets_in_deviations": offsets,
        "limit_over_peer": limit_ratio,
    }


def search_dual(folder: Path) -> dict[str, Any]:
    """A star of the general model, at SNR 5 and 6, in ten days of two detectors' noise."""
    (par,) = write_pulsars(folder, 1)
    source = {"h0": 3e-25, "h1": 1e-25, "theta": 0.6, "lambda": 0.4, "phi0": 1.0}
    streams = cwduo.simulate(par, "general", source | {"cos_iota": 0.3, "psi": 0.7}, start=START)
    data = [folder / f"{stream.detector}_{stream.harmonic}.txt" for stream in streams]
    for path, stream in zip(data, streams, strict=True):
        cwduo.write_stream(path, stream, cwduo.read_ephemeris(par))
    command = [*CWDUO, "search", "--out", folder / "ours.json", "--par", par, "--data", *data]
    run(command)  # fills Numba's cache, as `_peer_python` fills CWInPy's
    ours, result = median_run(lambda _: command), cwduo.SearchResult.load(folder / "ours.json")
    priors, draws = result.settings.priors, result.samples("general", 100_000)
    peer_seconds, theirs = cwinpy("search_dual", folder, priors.c21_max, priors.c22_max, par, *data)
    for k, letter in enumerate("GH", 1):
        amplitude = -(draws[f"{letter}1"] + 1j * draws[f"{letter}2"]) / k
        centre = theirs["posterior"][f"phi2{k}"][0]
        draws[f"c2{k}"] = np.abs(amplitude)
        draws[f"phi2{k}"] = centre + np.angle(amplitude * np.exp(-1j * centre))
    posterior = theirs["posterior"].items()
    offsets = {name: (draws[name].mean() - mean) / std for name, (mean, std) in posterior}
    widths = {name: draws[name].std() / std for name, (_, std) in posterior}
    limits = {name: result.upper_limits[name] / limit for name, limit in theirs["limits"].items()}
    return {
        "seconds": ours.seconds,
        "peer_seconds": peer_seconds,
        "agree": max(map(abs, offsets.values())) < 0.5
        and all(abs(ratio - 1) < 0.1 for ratio in widths.values())
        and all(abs(ratio - 1) < 0.05 for ratio in limits.values()),
        "offsets_in_deviations": offsets,
        "deviation_over_peer": widths,
        "limit_over_peer": limits,
        "ln_odds": result.models["general"].ln_odds,
        "peer_ln_odds": theirs["ln_odds"],
        "peer_ln_odds_error": theirs["ln_odds_error"],
    }


def heterodyne(folder: Path) -> dict[str, Any]:
    pars = write_pulsars(folder / "pars", 10)
    strain = as_frame(write_strain(folder, 0, pars, gwosc=False))
    ours = median_run(
        lambda k: [
            *CWDUO,
            "heterodyne",
            "--cores=1",
            "--par",
            folder / "pars",
            "--out",
            folder / f"ours{k}",
            strain,
        ]
    )
    (folder / "theirs").mkdir()
    peer_seconds, files = cwinpy(
        "heterodyne", folder / "theirs", strain, START, START + FILE_SECONDS, *pars
    )
    ratios = []
    for name, path in files.items():
        mine, theirs = cwduo.read_stream(folder / "ours0" / f"{name}.hdf5"), cwduo.read_stream(path)
        ratios.append(np.interp(theirs.times, mine.times, mine.data) / theirs.data)
    amplitude, phase = (
        float(np.abs(part).max())
        for part in (np.abs(np.hstack(ratios)) - 1, np.angle(np.hstack(ratios)))
    )
    _, ((times, real, imaginary, barycentred),) = cwinpy("read", mine.source)
    readable = (
        barycentred
        and times == mine.times.tolist()
        and np.array_equal(np.add(real, 1j * np.array(imaginary)), mine.data)
    )
    return {
        "seconds": ours.seconds,
        "peer_seconds": peer_seconds,
        "agree": len(ratios) == 20 and amplitude < 0.01 and phase < 0.02 and readable,
        "worst_amplitude_difference": amplitude,
        "worst_phase_difference_rad": phase,
    }
