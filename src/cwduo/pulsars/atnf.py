"""Read any release of the ATNF pulsar catalogue (Manchester, Hobbs, Teoh and Hobbs 2005).

An entry is one pulsar's record in psrcat.db. It is converted to the text of a .par file. What a
.par file has no key for, such as the catalogue's version, references and listed glitches, is kept
in "marks": comment lines of the form "# cwduo NAME: VALUES".
"""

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
from cwduo.pulsars.identity import NICKNAMES, SAME_POSITION, identity_of, is_same_pulsar
from cwduo.pulsars.marks import CatalogueVersion, catalogue_version, mark
from cwduo.text import AnyPath, as_path, decode, parse_number, read_bytes

#: The URL of the current release.
ORIGIN = "https://www.atnf.csiro.au/research/pulsar/psrcat/downloads/psrcat_pkg.tar.gz"
# The fractional difference in spin frequency within which an entry may be the same pulsar. Over
# decades, only the Crab spins down by more.
_SPIN_MATCH_TOLERANCE = 3e-3


def _lines(block: str) -> list[Line]:
    """Parse the lines of one entry of psrcat.db."""
    lines = []
    for text in block.split("\n"):
        if len(words := text.partition("#")[0].split()) < 2:
            continue
        key, value, *rest = words
        error = rest.pop(0) if rest and parse_number(rest[0]) is not None else None
        lines.append(Line(key.upper(), value, error, rest[0] if rest else ""))
    return lines


@dataclass(frozen=True, eq=False)
class Catalogue:
    """One release of the catalogue.

    `entries` holds the lines of each pulsar under its J name, and `glitches` is the content of the
    release's glitch.db.
    """

    path: str
    version: CatalogueVersion
    entries: dict[str, list[Line]] = field(repr=False)
    glitches: GlitchList = field(repr=False)
    #: The text of psrcat_ref, which resolves reference codes; empty if that file is absent.
    bibliography: str = field(default="", repr=False)

    @cached_property
    def _names(self) -> dict[str, str]:
        """Map every alias to a J name. Where a bare name could be B or J, the J name wins."""
        aliases = dict(NICKNAMES)
        for key in ("PSRB", "PSRJ"):
            for name, lines in self.entries.items():
                for line in (line for line in lines if line.key == key):
                    aliases[line.value.upper()] = aliases[bare_name(line.value)] = name
        return {alias: name for alias, name in aliases.items() if name in self.entries}

    @cached_property
    def _papers(self) -> dict[str, str]:
        """Map reference codes to citations. psrcat_ref has records of "***code  code: citation"."""
        items = (
            re.match(r"(\S+).*?:(.*\w.*)", record, re.S)
            for record in self.bibliography.split("***")
        )
        return {item[1]: " ".join(item[2].split()) for item in items if item}

    def _source(self, quantity: str, code: str | None) -> list[str]:
        """Return the mark that cites the paper behind a quantity, if there is one."""
        return [mark("source", quantity, code, self._papers.get(code, "")).rstrip()] if code else []

    def _find(self, name: str) -> str | None:
        """Return the J name for a name as a user typed it, or None."""
        typed = re.sub(
            r"^PSR[ _]*", "", decode(name.encode(errors="replace"), name).strip().upper()
        )
        return self._names.get(typed)

    def _marks(self, name: str) -> list[str]:
        """Return the marks for an entry: the catalogue's version, its names and its glitches."""
        marks = [mark("catalogue", self.version.version, self.version.sha256)]
        lines = self.entries[name]
        names = [line.value for line in lines if line.key in ("PSRJ", "PSRB")]
        glitch_marks = self.glitches.marks(names)
        n_glitches = next((line.number for line in lines if line.key == "NGLT"), None)
        if n_glitches:
            marks.append(mark("glitches counted", int(n_glitches)))
            # The last of `glitch_marks` is the end of the list, not a glitch.
            marks.append(mark("glitches in glitch.db", len(glitch_marks[:-1])))
        return [*marks, mark("names", *names), *glitch_marks]

    def spin(self, name: str) -> float | None:
        """Return an entry's spin frequency in Hz, without the cost of parsing the whole entry."""
        values = {line.key: parse_number(line.value) for line in self.entries[name]}
        frequency = values.get("F0")
        period = values.get("P0")
        return float(frequency) if frequency else 1 / float(period) if period else None

    def pulsar(self, name: str) -> Ephemeris:
        """Return the ephemeris for a J name, a B name, or a common name such as Crab or Vela."""
        if (j_name := self._find(name)) is None:
            close = difflib.get_close_matches(name.strip().upper(), self.entries, 3, 0.75)
            hint = f"; did you mean {' or '.join(close)}?" if close else ""
            raise InputError(
                f"atnf:{name}: catalogue {self.version.version} has no such pulsar{hint}"
            )
        entry = self.entries[j_name]
        lines = [*self._marks(j_name), *as_par(entry, self.version.version)]
        lines += self._source("spin", paper_of_spin(entry))
        lines += self._source("distance", paper_of_distance(entry))
        return parse_ephemeris("\n".join(lines) + "\n", f"atnf:{j_name}")

    @cached_property
    def _spins(self) -> dict[str, float]:
        return {name: self.spin(name) or 0.0 for name in self.entries}

    def name_of(self, pulsar: Ephemeris) -> str | None:
        """Return the J name of the entry that matches an ephemeris by name, or else by spin."""
        names = names_of(pulsar) or [pulsar.name]
        matches = [self._find(name) or self._find(bare_name(name)) for name in names]
        if pulsar.f0 and not any(matches):  # a pulsar is renamed as its position improves
            near = [
                k
                for k, f0 in self._spins.items()
                if abs(f0 / pulsar.f0 - 1) < _SPIN_MATCH_TOLERANCE
            ]
            return next((k for k in near if self._is_entry_of(k, pulsar)), None)
        for j_name in filter(None, matches):
            entry = self.pulsar(j_name)
            if angle_between((entry.ra, entry.dec), pulsar) < SAME_POSITION:
                return j_name
        return None

    def _is_entry_of(self, name: str, pulsar: Ephemeris) -> bool:
        """Return whether the entry `name` has the position and the spin of an ephemeris."""
        with suppress(InputError):
            return is_same_pulsar(identity_of(self.pulsar(name)), identity_of(pulsar))
        return False

    def completed(self, pulsar: Ephemeris) -> Ephemeris:
        """Add the catalogue's glitches, associations and any missing distance to an ephemeris."""
        if catalogue_version(pulsar) or (name := self.name_of(pulsar)) is None:
            return pulsar
        added = supplement(self.entries[name], self.version.version, pulsar.distance is None)
        if pulsar.distance is None:
            added += self._source("distance", paper_of_distance(self.entries[name]))
        return with_lines(pulsar, [*self._marks(name), *added])


def glitch_files(path: AnyPath) -> list[Path]:
    """Return the glitch.db beside a psrcat.db, as a list of at most one path."""
    beside = (Path(path).with_name(name) for name in ("glitch.db", "glitch.db.gz"))
    return [file for file in beside if file.is_file()][:1]


def paper_files(path: AnyPath) -> list[Path]:
    """Return the psrcat_ref beside a psrcat.db, as a list of at most one path."""
    return [file] if (file := Path(path).with_name("psrcat_ref")).is_file() else []


def files_beside(path: AnyPath) -> list[Path]:
    """Return the other files that are read together with a psrcat.db."""
    return glitch_files(path) + paper_files(path)


def _texts(path: str) -> tuple[str, str, str]:
    """Return the text of psrcat.db, glitch.db and psrcat_ref, from a tarball or from a folder."""
    content = read_bytes(path, LARGE_TEXT_BYTES)
    if content[257:262] != b"ustar":  # the signature of a tar archive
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
    """Parse a catalogue. The digests are the cache key, so a changed file is read again."""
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
    """Return the user's copy of the current release, which is downloaded on first use."""
    if named := os.environ.get("CWDUO_CATALOGUE"):
        return Path(named).expanduser()
    cached = cache_folder() / "psrcat_pkg.tar.gz"
    if not cached.is_file():
        address = os.environ.get("CWDUO_CATALOGUE_URL", ORIGIN)
        remedy = "name a psrcat.db with --catalogue, or pulsars.catalogue in the config"
        content = download(address, remedy)
        # Cache the download only once it has been read successfully.
        temporary = cached.with_name(f".{hashlib.sha256(content).hexdigest()[:16]}-{os.getpid()}")
        write_bytes(temporary, content)
        try:
            read_catalogue(temporary)
            temporary.replace(cached)
        except InputError as error:
            raise InputError(str(error).replace(str(temporary), address)) from None
        finally:
            temporary.unlink(missing_ok=True)
    return cached


def read_catalogue(path: AnyPath | None) -> Catalogue:
    """Read psrcat.db: plain, gzipped or in its tarball. None stands for the current release."""
    file = Path(current_file() if path is None else as_path(path, "the catalogue"))
    if not file.is_file():
        raise InputError(f"{file}: the catalogue is not a file")
    return _read(str(file), *map(checksum, (file, *files_beside(file))))
