"""The catalogue in a project: one pinned copy, and a file for each entry that the table names.

Every job of a cluster makes the plan again, so what takes long is kept beside those files.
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
from cwduo.strain.targets import why_left_out

_FOLDER = Path("resources/catalogue")


def _config_file(key: str, named: str) -> str:
    if not os.path.isfile(path := os.path.abspath(os.path.expanduser(named))):
        raise InputError(f"config: pulsars.{key}: {path} is not a file")
    return path


class ProjectCatalogue:
    """`named` is the config's file. Without one, the project keeps the first release it saw."""

    def __init__(self, named: str | None, glitches: str | None = None) -> None:
        self._named = named
        self.is_used = named is not None
        self.glitches = None if glitches is None else _config_file("glitches", glitches)

    @cached_property
    def path(self) -> str:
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
        """Of all that an ephemeris may take from those."""
        files = [
            *filter(None, self.sources),
            *(atnf.files_beside(self.path) if self.is_used else ()),
        ]
        return hashlib.sha256(" ".join(map(checksum, files)).encode()).hexdigest()[:12]

    @cached_property
    def _entries(self) -> Path:
        self.is_used = True
        return (_FOLDER / f"{self.digest}-{__version__}").absolute()

    def _kept(self, question: object, work_out: Callable[[], Any]) -> Any:
        file = self._entries / f".{hashlib.sha256(repr(question).encode()).hexdigest()[:16]}.json"
        with suppress(OSError, ValueError):
            return json.loads(file.read_text(encoding="utf-8"))
        write_text(file, json.dumps(answer := work_out()))
        return answer

    def _written(self, pulsar: Ephemeris) -> str:
        if not (file := self._entries / f"{file_name(pulsar.name)}.par").is_file():
            write_text(file, pulsar.text)
        return file.name

    def entry(self, name: str) -> str:
        """The path of one pulsar's ephemeris."""
        read = partial(as_ephemeris, f"atnf:{name}", self.path, self.glitches)
        file = self._kept(name, lambda: self._written(read()))
        return str(self._entries / file)

    def every_entry(self) -> dict[str, str]:
        """The paths of all that spin fast enough, by name, the fastest first."""

        def work_out() -> dict[str, str]:
            pulsars = many_pulsars("atnf:all", self.path, self.glitches).from_catalogue
            return {p.name: self._written(p) for p in sorted(pulsars, key=lambda p: -(p.f0 or 0))}

        return {name: str(self._entries / file) for name, file in self._kept(0, work_out).items()}

    def name_of(self, par: str) -> str | None:
        """The entry of the pulsar of a user's file."""
        with suppress(InputError):  # its job will say what is wrong with it
            own = read_ephemeris(par)
            return self._kept([own.text], lambda: atnf.read_catalogue(self.path).name_of(own))
        return None

    def hopeless(self, time: FloatArray, allow_unmodelled: bool) -> dict[str, str]:
        """Why each entry is not worth heterodyning over some GPS spans, if it is not."""

        def work_out() -> dict[str, str]:
            pulsars = {name: read_ephemeris(par) for name, par in self.every_entry().items()}
            causes = {k: why_left_out(p, time, allow_unmodelled) for k, p in pulsars.items()}
            return {name: cause for name, cause in causes.items() if cause}

        return dict(self._kept((time.tolist(), allow_unmodelled), work_out))
