"""The ATNF pulsar catalogue (Manchester, Hobbs, Teoh and Hobbs 2005), of any release."""

import difflib
import hashlib
import io
import os
import re
import tarfile
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from cwduo.errors import InputError
from cwduo.io.atomic import checksum, write_bytes
from cwduo.io.cache import cache_folder
from cwduo.limits import LARGE_TEXT_BYTES
from cwduo.pulsars.atnf_entry import Line, as_par, paper_of_distance, paper_of_spin, supplement
from cwduo.pulsars.ephemeris import (
    Ephemeris,
    angle_between,
    bare_name,
    names_of,
    parse_ephemeris,
    with_lines,
)
from cwduo.pulsars.examples import download
from cwduo.pulsars.glitch_lists import GlitchList, parse_glitch_list
from cwduo.pulsars.identity import NICKNAMES, SAME_PLACE, is_same_pulsar, sighting
from cwduo.pulsars.marks import CatalogueVersion, catalogue_version, mark
from cwduo.text import AnyPath, as_path, decode, parse_number, read_bytes

ORIGIN = "https://www.atnf.csiro.au/research/pulsar/psrcat/downloads/psrcat_pkg.tar.gz"
# Over decades, no pulsar but the Crab spins down by this share.
_NEAR_SPIN = 3e-3


def _lines(block: str) -> list[Line]:
    found = []
    for text in block.split("\n"):
        if len(words := text.partition("#")[0].split()) < 2:
            continue
        key, value, *rest = words
        error = rest.pop(0) if rest and parse_number(rest[0]) is not None else None
        found.append(Line(key.upper(), value, error, rest[0] if rest else ""))
    return found


@dataclass(frozen=True, eq=False)
class Catalogue:
    """entries are the lines of each pulsar, by its J name."""

    path: str
    version: CatalogueVersion
    entries: dict[str, list[Line]] = field(repr=False)
    glitches: GlitchList = field(repr=False)
    #: The text of psrcat_ref, which resolves the codes of papers; empty if it was not at hand.
    bibliography: str = field(default="", repr=False)

    @cached_property
    def _names(self) -> dict[str, str]:
        """B names go in first: where a bare name could be either, the J name wins."""
        found = dict(NICKNAMES)
        for key in ("PSRB", "PSRJ"):
            for name, lines in self.entries.items():
                for line in (line for line in lines if line.key == key):
                    found[line.value.upper()] = found[bare_name(line.value)] = name
        return {alias: name for alias, name in found.items() if name in self.entries}

    @cached_property
    def _papers(self) -> dict[str, str]:
        """Each reads: ***code  code:  the citation, which may be empty."""
        items = (
            re.match(r"(\S+).*?:(.*\w.*)", own, re.S) for own in self.bibliography.split("***")
        )
        return {item[1]: " ".join(item[2].split()) for item in items if item}

    def _source(self, quantity: str, code: str | None) -> list[str]:
        return [mark("source", quantity, code, self._papers.get(code, "")).rstrip()] if code else []

    def _find(self, name: str) -> str | None:
        typed = re.sub(
            r"^PSR[ _]*", "", decode(name.encode(errors="replace"), name).strip().upper()
        )
        return self._names.get(typed)

    def _notes(self, name: str) -> list[str]:
        notes = [mark("catalogue", self.version.version, self.version.sha256)]
        lines = self.entries[name]
        names = [line.value for line in lines if line.key in ("PSRJ", "PSRB")]
        listed = self.glitches.notes(names)
        counted = next((line.number for line in lines if line.key == "NGLT"), None)
        if counted:
            notes.append(mark("glitches counted", int(counted)))
            notes.append(mark("glitches in glitch.db", len(listed[:-1])))
        return [*notes, mark("names", *names), *listed]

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
        entry = self.entries[known]
        lines = [*self._notes(known), *as_par(entry, self.version.version)]
        lines += self._source("spin", paper_of_spin(entry))
        lines += self._source("distance", paper_of_distance(entry))
        return parse_ephemeris("\n".join(lines) + "\n", f"atnf:{known}")

    @cached_property
    def _spins(self) -> dict[str, float]:
        return {name: self.spin(name) or 0.0 for name in self.entries}

    def name_of(self, pulsar: Ephemeris) -> str | None:
        """The entry of the same pulsar as a user's ephemeris: by a name, or else by its spin."""
        names = names_of(pulsar) or [pulsar.name]
        likely = [self._find(name) or self._find(bare_name(name)) for name in names]
        if pulsar.f0 and not any(likely):  # a better position changes a pulsar's name
            near = [k for k, f0 in self._spins.items() if abs(f0 / pulsar.f0 - 1) < _NEAR_SPIN]
            return next((k for k in near if self._is_entry_of(k, pulsar)), None)
        for known in filter(None, likely):
            entry = self.pulsar(known)
            if angle_between((entry.ra, entry.dec), pulsar) < SAME_PLACE:
                return known
        return None

    def _is_entry_of(self, name: str, pulsar: Ephemeris) -> bool:
        with suppress(InputError):
            return is_same_pulsar(sighting(self.pulsar(name)), sighting(pulsar))
        return False

    def completed(self, pulsar: Ephemeris) -> Ephemeris:
        """A user's ephemeris, with what it lacks: a distance, its cluster and its glitches."""
        if catalogue_version(pulsar) or (name := self.name_of(pulsar)) is None:
            return pulsar
        added = supplement(self.entries[name], self.version.version, pulsar.distance is None)
        if pulsar.distance is None:
            added += self._source("distance", paper_of_distance(self.entries[name]))
        return with_lines(pulsar, [*self._notes(name), *added])


def glitch_files(path: AnyPath) -> list[Path]:
    """The list of glitches beside a psrcat.db, if there is one."""
    beside = (Path(path).with_name(name) for name in ("glitch.db", "glitch.db.gz"))
    return [file for file in beside if file.is_file()][:1]


def paper_files(path: AnyPath) -> list[Path]:
    """The list of papers beside a psrcat.db, if there is one."""
    return [file] if (file := Path(path).with_name("psrcat_ref")).is_file() else []


def files_beside(path: AnyPath) -> list[Path]:
    """All that is read with a psrcat.db."""
    return glitch_files(path) + paper_files(path)


def _texts(path: str) -> tuple[str, str, str]:
    """The entries, glitches and papers: from a tarball, or from the file and those beside it."""
    content = read_bytes(path, LARGE_TEXT_BYTES)
    if content[257:262] != b"ustar":
        beside = (decode(read_bytes(file, LARGE_TEXT_BYTES), file) for file in glitch_files(path))
        papers = b"".join(read_bytes(file, LARGE_TEXT_BYTES) for file in paper_files(path))
        return decode(content, path), "".join(beside), papers.decode(errors="replace")
    try:
        with tarfile.open(fileobj=io.BytesIO(content)) as archive:
            members = {Path(m.name).name: archive.extractfile(m) for m in archive if m.isfile()}
            entries, glitches, papers = (
                file.read() if (file := members.get(name)) else b""
                for name in ("psrcat.db", "glitch.db", "psrcat_ref")
            )
    except (tarfile.TarError, EOFError) as error:
        raise InputError(f"{path}: the tarball is truncated or damaged ({error})") from None
    listed = decode(glitches, f"{path}: glitch.db")
    return entries.decode(errors="replace"), listed, papers.decode(errors="replace")


@lru_cache(maxsize=2)
def _read(path: str, digest: str, *digests_beside: str) -> Catalogue:
    text, glitches, papers = _texts(path)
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
    listed = parse_glitch_list(glitches, f"glitch.db of {path}")
    return Catalogue(path, version, entries, listed, papers)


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
    return _read(str(file), *map(checksum, (file, *files_beside(file))))
