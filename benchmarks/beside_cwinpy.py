"""The rows `search` and `heterodyne`: whole commands, beside CWInPy."""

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
_PACKAGES = ["cwinpy==1.5.0", "dynesty==3.0.0"]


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
    return {
        "seconds": ours.seconds,
        "peer_seconds": peer_seconds,
        "agree": max(map(abs, offsets.values())) < 1 and abs(limit_ratio - 1) < 0.05,
        "offsets_in_deviations": offsets,
        "limit_over_peer": limit_ratio,
    }


def heterodyne(folder: Path) -> dict[str, Any]:
    pars = write_pulsars(folder / "pars", 10)
    strain = as_frame(write_strain(folder, 0, pars))
    ours = median_run(
        lambda k: [
            *CWDUO,
            "heterodyne",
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
    _, ((times, real, imaginary),) = cwinpy("read", mine.source)
    readable = times == mine.times.tolist() and np.array_equal(
        np.add(real, 1j * np.array(imaginary)), mine.data
    )
    return {
        "seconds": ours.seconds,
        "peer_seconds": peer_seconds,
        "agree": len(ratios) == 20 and amplitude < 0.01 and phase < 0.02 and readable,
        "worst_amplitude_difference": amplitude,
        "worst_phase_difference_rad": phase,
    }
