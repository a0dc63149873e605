"""Fetch public example data and hardware injections from a pinned commit of CWInPy's repository.

Each file is verified by its checksum, and is downloaded once into the user's cache.
"""

import hashlib
import json
import os
import re
from functools import cache
from pathlib import Path

from cwduo.errors import InputError
from cwduo.io.atomic import checksum, write_bytes
from cwduo.io.cache import cache_folder

#: The URL of the pinned commit.
ORIGIN = "https://raw.githubusercontent.com/cwinpy/cwinpy/2cbb5be"
# Seconds to wait for the server.
_TIMEOUT = 60.0
# The folders of that repository that hold PULSAR08, the Crab, and PULSAR03 (which has outliers).
_INJECTION = "docs/pe/data"
_CRAB = "docs/comparisons/scripts/data"
_OUTLIERS = "cwinpy/test/data/peutils"

#: File name → its folder at the origin, and its SHA-256.
EXAMPLES = {
    "J0534+2200.par": (_CRAB, "67914ff2a12dadb900fca86420566afabdb3a15294aeabc5d8b6a5fc9ab04ed2"),
    "O1_Crab_H1.txt.gz": (
        _CRAB,
        "64e585ac1cd2fbae337b7a30b6b063c5f943f39bc97197045efe8032d9c21136",
    ),
    "O1_Crab_L1.txt.gz": (
        _CRAB,
        "8548bdd4c512069d835bbc9660252a1b6499d304e0dac3ce77d35be013e0d04c",
    ),
    "PULSAR03.par": (
        f"{_OUTLIERS}/pulsars",
        "b7f3870927f47dc8aae37cbe13830334903fbd5493ad341323434a0c058e8c9b",
    ),
    "PULSAR08.par": (
        _INJECTION,
        "a31bdfa336b0f80780695a6d2a4ce507680146dcce68b075d6684c2aa13476f2",
    ),
    "fine-H1-PULSAR08.txt.gz": (
        _INJECTION,
        "f9bb4150ee8c49caedd1a54d2c69d5791392dae4a010d927301179698b6cde66",
    ),
    "fine-L1-PULSAR08.txt.gz": (
        _INJECTION,
        "f010808f1774051c8842749fa0145508c8659c0f313cd359d1547e06b80e54e8",
    ),
    "heterodyne_JPULSAR03_H1_2_1129136736-1137253524.hdf5": (
        f"{_OUTLIERS}/data/H1",
        "0254b7c3fb3cfffd33b614412c88faf031090494ecbc77abdc7eabd1afa03589",
    ),
    "heterodyne_JPULSAR03_L1_2_1126164689-1137250767.hdf5": (
        f"{_OUTLIERS}/data/L1",
        "9103bc5009f771a8dbe2994f6d9e7fb2ffe5834d00a29f0968df005a914d477f",
    ),
}


def download(address: str, remedy: str) -> bytes:
    """Download a file. `remedy` tells the user what to do without a network."""
    import requests

    try:
        (reply := requests.get(address, timeout=_TIMEOUT)).raise_for_status()
    except OSError as error:
        raise InputError(
            f"{address}: the download failed ({type(error).__name__}); without a network, {remedy}"
        ) from None
    return reply.content


def _download(address: str, digest: str) -> bytes:
    content = download(address, "set pulsars.examples_folder or CWDUO_EXAMPLES_FOLDER")
    if hashlib.sha256(content).hexdigest() != digest:
        raise InputError(f"{address}: the download does not match its checksum")
    return content


def pinned(
    name: str, remote_folder: str, digest: str, url: str | None = None, folder: str | None = None
) -> Path:
    """Return the path of a verified file: in `folder` if one is given, else in the user's cache.

    `digest` is the file's SHA-256. A file that is not yet cached is downloaded from `remote_folder`
    under `url`, which is ORIGIN by default.
    """
    if folder := folder or os.environ.get("CWDUO_EXAMPLES_FOLDER"):
        if not (candidates := sorted(Path(folder).expanduser().rglob(name))):
            raise InputError(f"{folder}: the folder of examples does not hold {name}")
        if (
            source := next((path for path in candidates if checksum(path) == digest), None)
        ) is None:
            raise InputError(f"{candidates[0]}: its checksum is not that of the example")
        return source
    cached = cache_folder() / digest[:16] / name
    if not (cached.is_file() and checksum(cached) == digest):
        origin = url if url and url != ORIGIN else os.environ.get("CWDUO_EXAMPLES_URL", ORIGIN)
        write_bytes(cached, _download(f"{origin.rstrip('/')}/{remote_folder}/{name}", digest))
    return cached


def example(name: str) -> Path:
    """Return the path of a public LIGO file, which is downloaded and verified on first use.

    Parameters
    ----------
    name
        Such as ``"PULSAR08.par"``. The error for an unknown name lists the examples.

    Returns
    -------
    Path

    Examples
    --------
    >>> cwduo.read_ephemeris(cwduo.example("PULSAR08.par")).name
    'JPULSAR08'
    """
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; they are {', '.join(EXAMPLES)}")
    return pinned(name, *EXAMPLES[name])


@cache
def injection_files() -> dict[str, tuple[str, str]]:
    """Map RUN/NAME.par to the file's folder in the repository and its SHA-256."""
    runs = json.loads(Path(__file__).with_name("injections.json").read_text(encoding="utf-8"))
    return {
        f"{run}/{name}.par": (f"cwinpy/pkg_data/{run}/hw_inj", digest)
        for run, pulsars in runs.items()
        for name, digest in pulsars.items()
    }


def injection_names(choice: str) -> list[str]:
    """Return the keys of `injection_files` for RUN or RUN/PULSARnn.

    The parts of a run, such as O3a and O3b, have the same injections.
    """
    run, _, name = choice.strip().upper().removesuffix(".PAR").partition("/")
    prefix = f"{re.sub('(?<=[0-9])[ABC]$', '', run)}/{name and name + '.'}"
    if not (keys := [key for key in injection_files() if key.startswith(prefix)]):
        runs = ", ".join(dict.fromkeys(key.partition("/")[0] for key in injection_files()))
        raise InputError(
            f"injections:{choice}: there is no such hardware injection; give a run ({runs}), or a "
            "run and a pulsar, such as O3/PULSAR03"
        )
    return keys


def injections(choice: str) -> list[Path]:
    """Fetch the .par files of the hardware injections RUN or RUN/PULSARnn."""
    return [pinned(Path(key).name, *injection_files()[key]) for key in injection_names(choice)]
