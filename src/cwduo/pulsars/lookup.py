"""The one way from a name or a path to a pulsar."""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from cwduo.arrays import FloatArray
from cwduo.errors import EmptyError, InputError
from cwduo.limits import EPHEMERIS_BYTES
from cwduo.options import as_number
from cwduo.pulsars import jodrell
from cwduo.pulsars.atnf import read_catalogue
from cwduo.pulsars.ephemeris import Ephemeris, names_of, parse_ephemeris, with_lines
from cwduo.pulsars.examples import example, injections
from cwduo.pulsars.glitch_lists import GlitchList, read_glitch_list
from cwduo.pulsars.identity import by_pulsar, is_a_name
from cwduo.pulsars.marks import catalogue_version, marked
from cwduo.pulsars.validity import least_open
from cwduo.text import AnyPath, as_path, decode, read_bytes

Par = Ephemeris | AnyPath | Mapping[str, Any]

#: Hz. Below this spin, even harmonic 2 lies under every detector's band.
SLOWEST_SPIN = 5.0
_GIVEN = "the timing values"
_UNITS = {"F0": "Hz", "F1": "Hz/s", "F2": "Hz/s2", "P0": "s", "DIST": "kpc", "PX": "mas"}


def split_name(par: AnyPath) -> tuple[str, str]:
    """The source (atnf, injections or example) and the name in it; for a path, no source."""
    if is_a_name(os.fspath(par)) and not os.path.isfile(par) and not _holds_pars(par):
        return "atnf", os.fspath(par).strip()
    source, colon, name = os.fspath(par).strip().partition(":")
    is_named = colon and source.lower() in ("atnf", "injections", "example")
    return (source.lower(), name.strip()) if is_named and not os.path.exists(par) else ("", "")


def is_whole_catalogue(par: Par) -> bool:
    source, name = split_name(par) if isinstance(par, str | os.PathLike) else ("", "")
    return source == "atnf" and name.lower() == "all"


def _pars_in(folder: AnyPath) -> list[Path]:
    paths = (path for path in sorted(Path(folder).iterdir()) if path.name[0] != ".")
    return [p for p in paths if p.suffix.lower() in (".par", ".gro") or p.name == "crab2.txt"]


def _holds_pars(path: AnyPath) -> bool:
    return os.path.isdir(path) and bool(_pars_in(path))


def _listed_names(path: AnyPath) -> list[str]:
    """Those in a file that holds nothing but names of pulsars, under a heading or none."""
    if not os.path.isfile(path) or Path(path).suffix.lower() in (".par", ".gro"):
        return []
    text = re.sub(
        r"#.*|(?i:\bPSR[ _]+|\batnf:)", "", decode(read_bytes(path, EPHEMERIS_BYTES), path)
    )
    words = re.findall(r'[^\s,;"]+', text)
    if words and words[0].lower() in ("name", "names", "pulsar", "pulsars", "psrj", "jname", "psr"):
        del words[0]
    is_list = 2 * sum(map(is_a_name, words)) > len(words)
    return [f"atnf:{word}" for word in words] if is_list else []


def files_of(par: AnyPath) -> Sequence[AnyPath]:
    """What a folder, an example, a run's injections or a list of names stand for; else itself."""
    source, name = split_name(par)
    if source in ("injections", "example"):
        return injections(name) if source == "injections" else [example(name)]
    if source or not os.path.isdir(par):
        return _listed_names(par) or [par]
    if not (found := _pars_in(par)):
        raise InputError(f"{par}: the folder holds no .par file")
    return found


def read_ephemeris(
    path: AnyPath, *, catalogue: AnyPath | None = None, glitches: AnyPath | None = None
) -> Ephemeris:
    """Read an ephemeris from a file or from the ATNF catalogue.

    Parameters
    ----------
    path
        A .par file, Jodrell Bank's monthly ephemeris, a name in the catalogue (a J or B name, Crab
        or Vela, with or without ``atnf:`` before it) or ``example:NAME``.
    catalogue
        A psrcat.db: plain, gzipped or in its tarball. By default, ``atnf:`` takes the current
        release, which is downloaded once. A file of your own takes a missing distance and the known
        glitches from the catalogue only if one is named.
    glitches
        A list of glitches that adds to the catalogue's: Jodrell Bank's table as HTML, CSV or TSV,
        or a glitch.db.

    Returns
    -------
    Ephemeris
        With ``name``; ``ra`` and ``dec`` in radians; ``f0`` in Hz and ``f1`` in Hz/s, in TDB;
        ``units`` and ``units_assumed``; and ``distance`` in kpc.

    Examples
    --------
    >>> cwduo.read_ephemeris("pulsar.par").f0
    31.1896
    """
    first, *others = files_of(as_path(path, "the ephemeris"))
    if others or is_whole_catalogue(first):
        raise InputError(
            f"{path}: it stands for many pulsars. Name one here, or search them all with a row "
            "of pulsars.tsv and `cwduo run pulsars`"
        )
    source, name = split_name(first)
    pulsar = read_catalogue(catalogue).pulsar(name) if source else _from_file(os.fspath(first))
    return as_ephemeris(pulsar, catalogue, glitches)


def _with_glitches(pulsar: Ephemeris, listed: GlitchList) -> Ephemeris:
    in_catalogue = [name for line in marked(pulsar, "names") for name in line.split()]
    notes = listed.notes([pulsar.name, *names_of(pulsar), *in_catalogue])
    new = [note for note in notes if f"{note}\n" not in pulsar.text]
    return with_lines(pulsar, new) if new else pulsar


def _from_file(path: str) -> Ephemeris:
    content = read_bytes(path, EPHEMERIS_BYTES)
    text = decode(content, path)
    if not text.strip():
        raise EmptyError(f"{path}: the file is empty")
    if jodrell.is_monthly(text):
        text = jodrell.as_par(text, path)
    is_compressed = len(content) != os.path.getsize(path)
    digest = "" if is_compressed else hashlib.sha256(content).hexdigest()
    return replace(parse_ephemeris(text, path), sha256=digest)


def _as_written(key: str, value: Any) -> str:
    """One value of a user's dictionary, as a .par file has it."""
    if hasattr(value, "to_value") and key in ("RAJ", "DECJ", "RA", "DEC"):
        from astropy.coordinates import Angle

        angle = Angle(as_number(value, key, "rad"), "rad")
        return angle.to_string("hourangle" if key[0] == "R" else "deg", sep=":", precision=12)
    if isinstance(value, str | int | Decimal) and "\n" not in str(value):
        return str(value)
    if hasattr(value, "to_value") and key not in _UNITS:
        raise InputError(f"{_GIVEN}: give {key} as a plain number, in the unit of a .par file")
    return repr(as_number(value, f"{_GIVEN}: {key}", _UNITS.get(key, "")))


def as_ephemeris(
    par: Par, catalogue: AnyPath | None = None, glitches: AnyPath | None = None
) -> Ephemeris:
    """A user's own ephemeris takes from the catalogue only if one is named."""
    if isinstance(par, Mapping):
        values = {str(key).upper(): value for key, value in par.items()}
        text = "".join(f"{key} {_as_written(key, value)}\n" for key, value in values.items())
        par = parse_ephemeris(text, _GIVEN)
    if not isinstance(par, Ephemeris):
        return read_ephemeris(par, catalogue=catalogue, glitches=glitches)
    if catalogue is not None and not catalogue_version(par):
        par = read_catalogue(catalogue).completed(par)
    return par if glitches is None else _with_glitches(par, read_glitch_list(glitches))


def as_pars(pars: Par | Iterable[Par]) -> list[Par]:
    """One ephemeris or several, as a list."""
    is_many = isinstance(pars, Iterable) and not isinstance(pars, str | bytes | Mapping)
    return list(pars) if is_many else [pars]  # type: ignore[arg-type,list-item]


@dataclass
class Pulsars:
    """Those that were `named`, the errors of those that `failed`, and those of atnf:all.

    Of its other entries, some spin `too_slow` for any detector; the `unreadable` have their causes.
    """

    named: list[Ephemeris] = field(default_factory=list)
    from_catalogue: list[Ephemeris] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    too_slow: int = 0
    unreadable: dict[str, str] = field(default_factory=dict)

    def best_named(self, times: FloatArray | None) -> list[Ephemeris]:
        """One ephemeris of each pulsar: that which leaves least open at probes of GPS time."""
        groups = by_pulsar(self.named)
        return [group[0] if times is None else least_open(group, times) for group in groups]


def each_par(pars: Par | Iterable[Par]) -> list[Par]:
    """With every folder and list of names replaced by what it stands for."""
    found: list[Par] = []
    for item in as_pars(pars):
        found += files_of(item) if isinstance(item, str | os.PathLike) else [item]
    return found


def many_pulsars(
    pars: Par | Sequence[Par], catalogue: AnyPath | None = None, glitches: AnyPath | None = None
) -> Pulsars:
    """Every pulsar of some names, files and folders. A user's own file wins over atnf:all."""
    items = each_par(pars)
    found = Pulsars()
    listed = GlitchList() if glitches is None else read_glitch_list(glitches)
    entries = [p for p in items if isinstance(p, str | os.PathLike) and split_name(p)[0] == "atnf"]
    book = read_catalogue(catalogue) if entries or catalogue is not None else None
    for par in (item for item in items if item not in entries):
        try:
            found.named.append(
                _with_glitches(as_ephemeris(par, book.path if book else None), listed)
            )
        except InputError as error:
            found.failed.append(error.as_finding())
    if book is None:
        return found
    with_own_file = {book.name_of(pulsar) for pulsar in found.named}
    taken = set[str]()
    for item in sorted(entries, key=is_whole_catalogue):
        is_all = is_whole_catalogue(item)
        for name in book.entries if is_all else [split_name(item)[1]]:
            if is_all and (book.spin(name) or 0) < SLOWEST_SPIN:
                found.too_slow += 1
                continue
            try:
                pulsar = _with_glitches(book.pulsar(name), listed)
            except InputError as error:
                if is_all:
                    found.unreadable[name] = str(error)
                else:
                    found.failed.append(str(error))
                continue
            if pulsar.name not in taken and not (is_all and pulsar.name in with_own_file):
                taken.add(pulsar.name)
                (found.from_catalogue if is_all else found.named).append(pulsar)
    return found
