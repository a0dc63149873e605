"""The ATNF catalogue in a project: one pinned copy, and a .par file for each entry that is used.

Every job on a cluster builds the plan again, so slow steps are cached beside those files.

An entry is one pulsar's record in the catalogue. A project is a folder in which the workflow runs,
and the plan is its list of pulsars and jobs.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from cwduo import __version__
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.io.atomic import checksum, file_name, write_bytes, write_text
from cwduo.pulsars import atnf
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.lookup import as_ephemeris, many_pulsars, read_ephemeris
from cwduo.strain.targets import exclusion_reason

_FOLDER = Path("resources/catalogue")


def _config_file(key: str, named: str) -> str:
    """Return the absolute path of a file that the config section `pulsars` names."""
    if not os.path.isfile(path := os.path.abspath(os.path.expanduser(named))):
        raise InputError(f"config: pulsars.{key}: {path} is not a file")
    return path


class ProjectCatalogue:
    """The catalogue of a project: the file that the config names, or else a pinned download."""

    def __init__(self, named: str | None, glitches: str | None = None) -> None:
        self._named = named
        self.is_used = named is not None
        self.glitches = None if glitches is None else _config_file("glitches", glitches)

    @cached_property
    def path(self) -> str:
        """The path of the catalogue. The first use downloads and pins it, if none is named."""
        if self._named is not None:
            return _config_file("catalogue", self._named)
        self.is_used = True
        if not (pinned := _FOLDER / "psrcat").is_file():
            current = Path(atnf.read_catalogue(None).path)
            for file in atnf.files_beside(current):
                write_bytes(_FOLDER / file.name, file.read_bytes())
            write_bytes(pinned, current.read_bytes())
        return str(pinned.absolute())

    @property
    def sources(self) -> tuple[str | None, str | None]:
        """The catalogue, if the project uses one, and the list of glitches."""
        return self.path if self.is_used else None, self.glitches

    @property
    def digest(self) -> str:
        """A digest of the catalogue and of the glitch lists."""
        files = [
            *filter(None, self.sources),
            *(atnf.files_beside(self.path) if self.is_used else ()),
        ]
        return hashlib.sha256(" ".join(map(checksum, files)).encode()).hexdigest()[:12]

    @cached_property
    def _entries(self) -> Path:
        """The folder of the .par files and cached answers for this catalogue."""
        self.is_used = True
        return (_FOLDER / f"{self.digest}-{__version__}").absolute()

    def _cached(self, key: object, compute: Callable[[], Any]) -> Any:
        """Return the cached JSON value for a key, computing it if it is missing."""
        file = self._entries / f".{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.json"
        with suppress(OSError, ValueError):
            return json.loads(file.read_text(encoding="utf-8"))
        write_text(file, json.dumps(value := compute()))
        return value

    def _write_entry(self, pulsar: Ephemeris) -> str:
        """Write an entry's .par file if it is missing, and return the file's name."""
        if not (file := self._entries / f"{file_name(pulsar.name)}.par").is_file():
            write_text(file, pulsar.text)
        return file.name

    def entry(self, name: str) -> str:
        """Return the path of one pulsar's ephemeris."""
        read = partial(as_ephemeris, f"atnf:{name}", self.path, self.glitches)
        file = self._cached(name, lambda: self._write_entry(read()))
        return str(self._entries / file)

    def every_entry(self) -> dict[str, str]:
        """Return the .par file of each pulsar of atnf:all (f0 ≥ 5 Hz) by name, fastest first."""

        def compute() -> dict[str, str]:
            pulsars = many_pulsars("atnf:all", self.path, self.glitches).from_catalogue
            return {
                p.name: self._write_entry(p) for p in sorted(pulsars, key=lambda p: -(p.f0 or 0))
            }

        return {name: str(self._entries / file) for name, file in self._cached(0, compute).items()}

    def name_of(self, par: str) -> str | None:
        """Return the catalogue's name for the pulsar of a user's .par file, if it has one."""
        with suppress(InputError):  # its job will say what is wrong with it
            pulsar = read_ephemeris(par)
            return self._cached(
                [pulsar.text], lambda: atnf.read_catalogue(self.path).name_of(pulsar)
            )
        return None

    def unsearchable(self, time: FloatArray, allow_unmodelled: bool) -> dict[str, str]:
        """Return, by name, why each excluded entry is not heterodyned over GPS segments `time`."""

        def compute() -> dict[str, str]:
            pulsars = {name: read_ephemeris(par) for name, par in self.every_entry().items()}
            causes = {k: exclusion_reason(p, time, allow_unmodelled) for k, p in pulsars.items()}
            return {name: cause for name, cause in causes.items() if cause}

        return dict(self._cached((time.tolist(), allow_unmodelled), compute))
