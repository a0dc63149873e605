"""The ATNF pulsar catalogue (Manchester, Hobbs, Teoh and Hobbs 2005), of any release."""

import difflib
import hashlib
import io
import os
import re
import tarfile
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from cwduo.errors import InputError
from cwduo.io.atomic import checksum, write_bytes
from cwduo.io.cache import cache_folder
from cwduo.limits import LARGE_TEXT_BYTES
from cwduo.pulsars.atnf_entry import Line, as_par, supplement
from cwduo.pulsars.ephemeris import Ephemeris, angle_between, bare_name, names_of, parse_ephemeris
from cwduo.pulsars.examples import download
from cwduo.pulsars.marks import CatalogueVersion, KnownGlitch, catalogue_version, mark
from cwduo.text import AnyPath, as_path, decode, parse_number, read_bytes

ORIGIN = "https://www.atnf.csiro.au/research/pulsar/psrcat/downloads/psrcat_pkg.tar.gz"
_NICKNAMES = {"CRAB": "J0534+2200", "VELA": "J0835-4510", "GEMINGA": "J0633+1746"}
# Radians. An ephemeris further than this from the entry of its name is of another pulsar.
_SAME_PULSAR = 5e-3
_SAME_SPIN = 1e-6
_MEASURED = r"(-?[0-9.]+)(?:\(([0-9.]+)\)?)?"


def _lines(block: str) -> list[Line]:
    found = []
    for text in block.split("\n"):
        if len(words := text.partition("#")[0].split()) < 2:
            continue
        key, value, *rest = words
        error = rest.pop(0) if rest and parse_number(rest[0]) is not None else None
        found.append(Line(key.upper(), value, error, rest[0] if rest else ""))
    return found


def _glitch(words: list[str]) -> KnownGlitch | None:
    epoch, step, slope = (re.fullmatch(_MEASURED, word) for word in [*words, "", ""][2:5])
    if epoch is None:
        return None
    # An error in brackets counts in the last digit, unless it has a point of its own.
    digits = 0 if "." in (epoch[2] or "") else len(epoch[1].partition(".")[2])
    error = float(epoch[2] or 1) * 10.0**-digits
    sizes = (
        float(found[1]) * unit if found else 0.0 for found, unit in ((step, 1e-9), (slope, 1e-3))
    )
    return KnownGlitch(float(epoch[1]), error, *sizes)


def _glitches(text: str) -> dict[str, list[KnownGlitch]]:
    found: dict[str, list[KnownGlitch]] = {}
    for words in (line.split() for line in text.split("\n")):
        if len(words) > 2 and (glitch := _glitch(words)):
            found.setdefault(bare_name(words[1]), []).append(glitch)
    return found


@dataclass(frozen=True, eq=False)
class Catalogue:
    """entries are the lines of each pulsar, by its J name."""

    path: str
    version: CatalogueVersion
    entries: dict[str, list[Line]] = field(repr=False)
    glitches: dict[str, list[KnownGlitch]] = field(repr=False)

    @cached_property
    def _names(self) -> dict[str, str]:
        """B names go in first: where a bare name could be either, the J name wins."""
        found = dict(_NICKNAMES)
        for key in ("PSRB", "PSRJ"):
            for name, lines in self.entries.items():
                for line in (line for line in lines if line.key == key):
                    found[line.value.upper()] = found[bare_name(line.value)] = name
        return {alias: name for alias, name in found.items() if name in self.entries}

    def _find(self, name: str) -> str | None:
        typed = re.sub(
            r"^PSR[ _]*", "", decode(name.encode(errors="replace"), name).strip().upper()
        )
        return self._names.get(typed)

    def _notes(self, name: str) -> list[str]:
        notes = [mark("catalogue", self.version.version, self.version.sha256)]
        glitches = self.glitches.get(bare_name(name), ())
        return notes + [mark("glitch", *vars(glitch).values()) for glitch in glitches]

    def spin(self, name: str) -> float | None:
        """An entry's spin frequency in Hz, without the cost of reading all of it."""
        values = {line.key: parse_number(line.value) for line in self.entries[name]}
        frequency = values.get("F0")
        period = values.get("P0")
        return float(frequency) if frequency else 1 / float(period) if period else None

    def pulsar(self, name: str) -> Ephemeris:
        """The ephemeris of a J name, a B name, Crab or Vela."""
        if (known := self._find(name)) is None:
            close = difflib.get_close_matches(name.strip().upper(), self.entries, 3, 0.75)
            hint = f"; did you mean {' or '.join(close)}?" if close else ""
            raise InputError(
                f"atnf:{name}: catalogue {self.version.version} has no such pulsar{hint}"
            )
        lines = [*self._notes(known), *as_par(self.entries[known], self.version.version)]
        return parse_ephemeris("\n".join(lines) + "\n", f"atnf:{known}")

    @cached_property
    def _spins(self) -> dict[str, float]:
        return {name: self.spin(name) or 0.0 for name in self.entries}

    def name_of(self, pulsar: Ephemeris) -> str | None:
        """The entry of the same pulsar as a user's ephemeris: by a name, or else by its spin."""
        names = names_of(pulsar) or [pulsar.name]
        likely = [self._find(name) or self._find(bare_name(name)) for name in names]
        if pulsar.f0 and not any(likely):  # a better position changes a pulsar's name
            likely = [k for k, f0 in self._spins.items() if abs(f0 / pulsar.f0 - 1) < _SAME_SPIN]
        for known in filter(None, likely):
            entry = self.pulsar(known)
            if angle_between((entry.ra, entry.dec), pulsar) < _SAME_PULSAR:
                return known
        return None

    def completed(self, pulsar: Ephemeris) -> Ephemeris:
        """A user's ephemeris, with what it lacks: a distance, its cluster and its glitches."""
        if catalogue_version(pulsar) or (name := self.name_of(pulsar)) is None:
            return pulsar
        added = supplement(self.entries[name], self.version.version, pulsar.distance is None)
        text = "\n".join([pulsar.text.rstrip("\n"), *self._notes(name), *added]) + "\n"
        return parse_ephemeris(text, pulsar.source)


def _texts(path: str) -> tuple[str, str]:
    """The entries and the glitches: from a tarball, or from the file and the one beside it."""
    content = read_bytes(path, LARGE_TEXT_BYTES)
    if content[257:262] != b"ustar":
        beside = [
            p
            for name in ("glitch.db", "glitch.db.gz")
            if (p := Path(path).with_name(name)).is_file()
        ]
        glitches = read_bytes(beside[0], LARGE_TEXT_BYTES) if beside else b""
        return decode(content, path), glitches.decode(errors="replace")
    try:
        with tarfile.open(fileobj=io.BytesIO(content)) as archive:
            members = {Path(m.name).name: archive.extractfile(m) for m in archive if m.isfile()}
            entries, glitches = (
                file.read() if (file := members.get(name)) else b""
                for name in ("psrcat.db", "glitch.db")
            )
    except (tarfile.TarError, EOFError) as error:
        raise InputError(f"{path}: the tarball is truncated or damaged ({error})") from None
    return entries.decode(errors="replace"), glitches.decode(errors="replace")


@lru_cache(maxsize=2)
def _read(path: str, digest: str) -> Catalogue:
    text, glitches = _texts(path)
    *blocks, rest = re.split(r"^\s*@.*$", text, flags=re.MULTILINE)
    entries = {}
    for lines in map(_lines, blocks):
        if names := [line.value for key in ("PSRJ", "PSRB") for line in lines if line.key == key]:
            entries[names[0]] = lines
    if not entries:
        raise InputError(f"{path}: it is not psrcat.db, nor a tarball that holds one")
    if _lines(rest):
        raise InputError(f"{path}: its last entry has no closing line of @; the file is truncated")
    stated = re.search(r"^#\s*CATALOGUE\s+([\w.]+)", text, re.MULTILINE | re.IGNORECASE)
    version = CatalogueVersion(stated[1] if stated else "unknown", digest)
    return Catalogue(path, version, entries, _glitches(glitches))


def current_file() -> Path:
    """The user's copy of the current release, which is downloaded on first use and then kept."""
    if named := os.environ.get("CWDUO_CATALOGUE"):
        return Path(named).expanduser()
    kept = cache_folder() / "psrcat_pkg.tar.gz"
    if not kept.is_file():
        address = os.environ.get("CWDUO_CATALOGUE_URL", ORIGIN)
        remedy = "name a psrcat.db with --catalogue, or pulsars.catalogue in the config"
        content = download(address, remedy)
        # Only what proves to be a catalogue may be kept for good.
        trial = kept.with_name(f".{hashlib.sha256(content).hexdigest()[:16]}-{os.getpid()}")
        write_bytes(trial, content)
        try:
            read_catalogue(trial)
            trial.replace(kept)
        except InputError as error:
            raise InputError(str(error).replace(str(trial), address)) from None
        finally:
            trial.unlink(missing_ok=True)
    return kept


def read_catalogue(path: AnyPath | None) -> Catalogue:
    """psrcat.db, plain, gzipped or in its tarball. None stands for the current release."""
    file = Path(current_file() if path is None else as_path(path, "the catalogue"))
    if not file.is_file():
        raise InputError(f"{file}: the catalogue is not a file")
    return _read(str(file), checksum(file))
