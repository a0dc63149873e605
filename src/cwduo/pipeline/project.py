"""Finding the workflow, and starting a project folder."""

import os
from collections.abc import Iterator
from pathlib import Path

_COPIED = (
    "config/config.yaml", "config/pulsars.tsv", "config/data.tsv", "config/forecast.tsv",
    "profiles/slurm/config.yaml", "profiles/htcondor/config.yaml",
)  # fmt: skip


def snakefile() -> Path:
    """The workflow's Snakefile, in an installed package or in a clone.

    Returns
    -------
    Path

    Examples
    --------
    >>> cwduo.snakefile().name
    'Snakefile'
    """
    package = Path(__file__).resolve().parents[1]
    installed = package / "share" / "Snakefile"
    return installed if installed.exists() else package.parents[1] / "Snakefile"


def initialise(folder: Path) -> Iterator[tuple[Path, bool]]:
    """Copy the config and the cluster profiles. Yields each path, and False if it was there."""
    from cwduo.io.atomic import write_text

    for name in _COPIED:
        target = folder / name
        if fresh := not os.path.lexists(target):
            write_text(target, (snakefile().parent / name).read_text(encoding="utf-8"))
        yield target, fresh


def make_clone_importable() -> None:
    """A job's conda environment finds an installed cwduo by itself, but not a clone's."""
    if (source := snakefile().parent / "src").is_dir():
        paths = os.environ.get("PYTHONPATH", "").split(os.pathsep)
        os.environ["PYTHONPATH"] = os.pathsep.join(
            dict.fromkeys(filter(None, [*paths, str(source)]))
        )
