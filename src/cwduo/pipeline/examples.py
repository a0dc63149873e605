"""The public LIGO O1 examples, from CWInPy's repository at a pinned commit, or a local folder."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from cwduo.errors import InputError
from cwduo.io.atomic import checksum, replacing

_INJECTION, _CRAB = "docs/pe/data", "docs/comparisons/scripts/data"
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


def fetch(
    name: str,
    target: Path,
    url: str,
    folder: str | None,
    examples: Mapping[str, tuple[str, str]] = EXAMPLES,
) -> None:
    """Put a verified example at `target`: from `folder` if one is named, else from `url`."""
    import pooch

    place, digest = examples[name]
    with replacing(target) as temporary:
        if folder is not None:
            source = next(iter(sorted(Path(folder).expanduser().rglob(name))), None)
            if source is None:
                raise InputError(f"{folder}: the folder of examples does not hold {name}")
            if checksum(source) != digest:
                raise InputError(f"{source}: its checksum is not that of the example")
            shutil.copyfile(source, temporary)
            return
        address = f"{url.rstrip('/')}/{place}/{name}"
        try:
            pooch.retrieve(address, f"sha256:{digest}", temporary.name, temporary.parent)
        except ValueError:
            raise InputError(f"{address}: the download does not match its checksum") from None
        except OSError as error:
            raise InputError(
                f"{address}: the download failed ({type(error).__name__}); without a network, "
                "set pulsars.examples_folder"
            ) from None
