"""The one way from a name or a path to a pulsar."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from cwduo.errors import EmptyError, InputError
from cwduo.limits import EPHEMERIS_BYTES
from cwduo.options import as_number
from cwduo.pulsars import jodrell
from cwduo.pulsars.atnf import read_catalogue
from cwduo.pulsars.ephemeris import Ephemeris, parse_ephemeris
from cwduo.pulsars.examples import example, injections
from cwduo.pulsars.marks import catalogue_version
from cwduo.text import AnyPath, as_path, decode, read_bytes

Par = Ephemeris | AnyPath | Mapping[str, Any]

#: Hz. Below this spin, even harmonic 2 lies under every detector's band.
SLOWEST_SPIN = 5.0
_GIVEN = "the timing values"
_UNITS = {"F0": "Hz", "F1": "Hz/s", "F2": "Hz/s2", "P0": "s", "DIST": "kpc", "PX": "mas"}


def split_name(par: AnyPath) -> tuple[str, str]:
    """The source (atnf, injections or example) and the name in it; for a path, no source."""
    source, colon, name = os.fspath(par).strip().partition(":")
    is_named = colon and source.lower() in ("atnf", "injections", "example")
    return (source.lower(), name.strip()) if is_named and not os.path.exists(par) else ("", "")


def is_whole_catalogue(par: Par) -> bool:
    source, name = split_name(par) if isinstance(par, str | os.PathLike) else ("", "")
    return source == "atnf" and name.lower() == "all"


def _pars_in(folder: AnyPath) -> list[Path]:
    paths = sorted(Path(folder).iterdir())
    found = [p for p in paths if p.suffix.lower() in (".par", ".gro") and p.name[0] != "."]
    if not found:
        raise InputError(f"{folder}: the folder holds no .par file")
    return found


def files_of(par: AnyPath) -> Sequence[AnyPath]:
    """The files that a folder, an example or a run's injections stand for; else itself."""
    source, name = split_name(par)
    if source in ("injections", "example"):
        return injections(name) if source == "injections" else [example(name)]
    return _pars_in(par) if os.path.isdir(par) else [par]


def read_ephemeris(path: AnyPath, *, catalogue: AnyPath | None = None) -> Ephemeris:
    """Read an ephemeris from a file or from the ATNF catalogue.

    Parameters
    ----------
    path
        A .par file, Jodrell Bank's monthly ephemeris, ``atnf:NAME`` (a J or B name, Crab or Vela)
        or ``example:NAME``.
    catalogue
        A psrcat.db: plain, gzipped or in its tarball. By default, ``atnf:`` takes the current
        release, which is downloaded once. A file of your own takes a missing distance and the known
        glitches from the catalogue only if one is named.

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
    source, name = split_name(as_path(path, "the ephemeris"))
    if source == "atnf" and not is_whole_catalogue(path):
        return read_catalogue(catalogue).pulsar(name)
    if source == "atnf" or len(files := files_of(path) if source else [path]) > 1:
        raise InputError(
            f"{path}: it stands for many pulsars. Name one here, or search them all with a row "
            "of pulsars.tsv and `cwduo run pulsars`"
        )
    return as_ephemeris(_from_file(os.fspath(files[0])), catalogue)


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


def as_ephemeris(par: Par, catalogue: AnyPath | None = None) -> Ephemeris:
    """A user's own ephemeris takes from the catalogue only if one is named."""
    if isinstance(par, Mapping):
        values = {str(key).upper(): value for key, value in par.items()}
        text = "".join(f"{key} {_as_written(key, value)}\n" for key, value in values.items())
        par = parse_ephemeris(text, _GIVEN)
    if not isinstance(par, Ephemeris):
        return read_ephemeris(par, catalogue=catalogue)
    if catalogue is None or catalogue_version(par):
        return par
    return read_catalogue(catalogue).completed(par)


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


def many_pulsars(pars: Par | Sequence[Par], catalogue: AnyPath | None = None) -> Pulsars:
    """Every pulsar of some names, files and folders. A user's own file wins over an entry."""
    items = as_pars(pars)
    found = Pulsars()
    entries = [p for p in items if isinstance(p, str | os.PathLike) and split_name(p)[0] == "atnf"]
    book = read_catalogue(catalogue) if entries or catalogue is not None else None
    for item in (item for item in items if item not in entries):
        for par in files_of(item) if isinstance(item, str | os.PathLike) else [item]:
            try:
                found.named.append(as_ephemeris(par, book.path if book else None))
            except InputError as error:
                found.failed.append(str(error))
    if book is None:
        return found
    taken = {book.name_of(pulsar) for pulsar in found.named}
    for item in sorted(entries, key=is_whole_catalogue):
        is_all = is_whole_catalogue(item)
        for name in book.entries if is_all else [split_name(item)[1]]:
            if is_all and (book.spin(name) or 0) < SLOWEST_SPIN:
                found.too_slow += 1
                continue
            try:
                pulsar = book.pulsar(name)
            except InputError as error:
                if is_all:
                    found.unreadable[name] = str(error)
                else:
                    found.failed.append(str(error))
                continue
            if pulsar.name not in taken:
                taken.add(pulsar.name)
                (found.from_catalogue if is_all else found.named).append(pulsar)
    return found
