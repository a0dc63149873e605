"""Resolve names, paths, folders and dictionaries of timing parameters to ephemerides.

Besides a path, an ephemeris may be named as atnf:NAME or atnf:all (from the ATNF pulsar catalogue),
injections:RUN (the hardware injections of an observing run) or example:NAME (a public example).

The readers of catalogues and glitch lists are imported on first use, as a .par file needs neither.
"""

import hashlib
import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cwduo.arrays import FloatArray
from cwduo.errors import EmptyError, InputError
from cwduo.limits import EPHEMERIS_BYTES
from cwduo.options import as_number
from cwduo.pulsars import jodrell
from cwduo.pulsars.ephemeris import Ephemeris, names_of, parse_ephemeris, with_lines
from cwduo.pulsars.identity import by_pulsar, is_pulsar_name, likely_b_name
from cwduo.pulsars.marks import catalogue_version, marked
from cwduo.pulsars.validity import best_ephemeris
from cwduo.text import AnyPath, as_path, decode, read_bytes

if TYPE_CHECKING:
    from cwduo.pulsars.glitch_lists import GlitchList

#: Any form in which a user may give an ephemeris.
Par = Ephemeris | AnyPath | Mapping[str, Any]

#: The lowest spin frequency that is searched, in Hz. Below it, even twice the spin frequency lies
#: under every detector's band.
SLOWEST_SPIN = 5.0
# How messages refer to an ephemeris that was given as a dictionary.
_DICTIONARY_SOURCE = "the timing values"
# The units to which Astropy quantities in such a dictionary are converted.
_UNITS = {"F0": "Hz", "F1": "Hz/s", "F2": "Hz/s2", "P0": "s", "DIST": "kpc", "PX": "mas"}


def split_name(par: AnyPath) -> tuple[str, str]:
    """Split a name into its source (atnf, injections or example) and the name within that source.

    Both are empty for a path.
    """
    if is_pulsar_name(os.fspath(par)) and not os.path.isfile(par) and not _contains_par_files(par):
        return "atnf", os.fspath(par).strip()
    source, colon, name = os.fspath(par).strip().partition(":")
    is_named = colon and source.lower() in ("atnf", "injections", "example")
    return (source.lower(), name.strip()) if is_named and not os.path.exists(par) else ("", "")


def is_whole_catalogue(par: Par) -> bool:
    """Return whether `par` is atnf:all."""
    source, name = split_name(par) if isinstance(par, str | os.PathLike) else ("", "")
    return source == "atnf" and name.lower() == "all"


def _par_files_in(folder: AnyPath) -> list[Path]:
    paths = (path for path in sorted(Path(folder).iterdir()) if path.name[0] != ".")
    return [p for p in paths if p.suffix.lower() in (".par", ".gro") or p.name == "crab2.txt"]


def _contains_par_files(path: AnyPath) -> bool:
    return os.path.isdir(path) and bool(_par_files_in(path))


def _listed_names(path: AnyPath) -> list[str]:
    """Return the names in a file that only lists pulsars, with or without a heading; else []."""
    if not os.path.isfile(path) or Path(path).suffix.lower() in (".par", ".gro"):
        return []
    text = re.sub(
        r"#.*|(?i:\bPSR[ _]+|\batnf:)", "", decode(read_bytes(path, EPHEMERIS_BYTES), path)
    )
    words = re.findall(r'[^\s,;"]+', text)
    if words and words[0].lower() in ("name", "names", "pulsar", "pulsars", "psrj", "jname", "psr"):
        del words[0]
    is_list = 2 * sum(map(is_pulsar_name, words)) > len(words)
    return [f"atnf:{word}" for word in words] if is_list else []


def files_of(par: AnyPath) -> Sequence[AnyPath]:
    """Expand a folder, an example, a run's hardware injections or a list of names into its items.

    Anything else is returned as the only item.
    """
    source, name = split_name(par)
    if source in ("injections", "example"):
        from cwduo.pulsars.examples import example, injections

        return injections(name) if source == "injections" else [example(name)]
    if source or not os.path.isdir(par):
        return _listed_names(par) or [par]
    if not (files := _par_files_in(par)):
        raise InputError(f"{par}: the folder holds no .par file")
    return files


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
        ``units`` and ``units_assumed``; and ``distance`` in kpc. Its method
        ``phase(times, detector, harmonic=1)`` gives the phase in cycles at GPS times.

    Examples
    --------
    >>> cwduo.read_ephemeris("pulsar.par").f0
    31.1896
    """
    first, *others = files_of(as_path(path, "the ephemeris"))
    if others or is_whole_catalogue(first):
        raise InputError(
            f"{path}: it refers to several pulsars. Name one here, or search them all with a row "
            "of pulsars.tsv and `cwduo run pulsars`"
        )
    source, name = split_name(first)
    if not source:
        return as_ephemeris(_from_file(os.fspath(first)), catalogue, glitches)
    from cwduo.pulsars.atnf import read_catalogue

    return as_ephemeris(read_catalogue(catalogue).pulsar(name), catalogue, glitches)


def _with_glitches(pulsar: Ephemeris, glitch_list: "GlitchList") -> Ephemeris:
    """Add a list's glitches of this pulsar to the text of its ephemeris, as comment lines."""
    in_catalogue = [name for line in marked(pulsar, "names") for name in line.split()]
    lines = glitch_list.marks([pulsar.name, *names_of(pulsar), *in_catalogue])
    # The catalogue knows every B name. Without it, a neighbouring pulsar could have that name.
    if not (lines or in_catalogue) and glitch_list.marks([b_name := likely_b_name(pulsar)]):
        logging.getLogger("cwduo").warning(
            f"{pulsar.source}: the listed glitches of {b_name} are not used. If that is this "
            f"pulsar, add the line `PSRB {b_name}` to the ephemeris, or give --catalogue"
        )
    new = [line for line in lines if f"{line}\n" not in pulsar.text]
    return with_lines(pulsar, new) if new else pulsar


def _from_file(path: str) -> Ephemeris:
    """Read a .par file, or Jodrell Bank's monthly ephemeris."""
    content = read_bytes(path, EPHEMERIS_BYTES)
    text = decode(content, path)
    if not text.strip():
        raise EmptyError(f"{path}: the file is empty")
    if is_monthly := jodrell.is_monthly(text):
        text = jodrell.as_par(text, path)
    is_compressed = len(content) != os.path.getsize(path)
    digest = "" if is_compressed else hashlib.sha256(content).hexdigest()
    return replace(parse_ephemeris(text, path), sha256=digest, is_jodrell_monthly=is_monthly)


def _as_written(key: str, value: Any) -> str:
    """Format one value of a user's dictionary as a .par file writes it."""
    if hasattr(value, "to_value") and key in ("RAJ", "DECJ", "RA", "DEC"):
        from astropy.coordinates import Angle

        angle = Angle(as_number(value, key, "rad"), "rad")
        return angle.to_string("hourangle" if key[0] == "R" else "deg", sep=":", precision=12)
    if isinstance(value, str | int | Decimal) and "\n" not in str(value):
        return str(value)
    if hasattr(value, "to_value") and key not in _UNITS:
        raise InputError(
            f"{_DICTIONARY_SOURCE}: give {key} as a plain number, in the unit of a .par file"
        )
    return repr(as_number(value, f"{_DICTIONARY_SOURCE}: {key}", _UNITS.get(key, "")))


def as_ephemeris(
    par: Par, catalogue: AnyPath | None = None, glitches: AnyPath | None = None
) -> Ephemeris:
    """Convert any accepted form of `par` to an Ephemeris.

    A user's ephemeris is completed from the catalogue only if `catalogue` is given.
    """
    if isinstance(par, Mapping):
        values = {str(key).upper(): value for key, value in par.items()}
        text = "".join(f"{key} {_as_written(key, value)}\n" for key, value in values.items())
        par = parse_ephemeris(text, _DICTIONARY_SOURCE)
    if not isinstance(par, Ephemeris):
        return read_ephemeris(par, catalogue=catalogue, glitches=glitches)
    if catalogue is not None and not catalogue_version(par):
        from cwduo.pulsars.atnf import read_catalogue

        par = read_catalogue(catalogue).completed(par)
    if glitches is not None:
        from cwduo.pulsars.glitch_lists import read_glitch_list

        par = _with_glitches(par, read_glitch_list(glitches))
    return par


def as_pars(pars: Par | Iterable[Par]) -> list[Par]:
    """Return one ephemeris, or several, as a list."""
    is_many = isinstance(pars, Iterable) and not isinstance(pars, str | bytes | Mapping)
    return list(pars) if is_many else [pars]  # type: ignore[arg-type,list-item]


@dataclass
class Pulsars:
    """The ephemerides that a request for many pulsars resolves to.

    `named` were requested individually, and `failed` holds the errors of those that could not be
    read. `from_catalogue` come from atnf:all. Of the catalogue's other entries, `too_slow` counts
    those below every detector's band, and `unreadable` maps the rest to their errors.
    """

    named: list[Ephemeris] = field(default_factory=list)
    from_catalogue: list[Ephemeris] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    too_slow: int = 0
    unreadable: dict[str, str] = field(default_factory=dict)

    def best_named(self, times: FloatArray | None) -> list[Ephemeris]:
        """Return one ephemeris per pulsar: that with the best-known phase at the GPS `times`."""
        groups = by_pulsar(self.named)
        return [group[0] if times is None else best_ephemeris(group, times) for group in groups]


def each_par(pars: Par | Iterable[Par]) -> list[Par]:
    """Return the ephemerides with every folder and list of names expanded."""
    expanded: list[Par] = []
    for item in as_pars(pars):
        expanded += files_of(item) if isinstance(item, str | os.PathLike) else [item]
    return expanded


def many_pulsars(
    pars: Par | Sequence[Par], catalogue: AnyPath | None = None, glitches: AnyPath | None = None
) -> Pulsars:
    """Read every pulsar of some names, files and folders. A user's file overrides atnf:all."""
    from cwduo.pulsars.atnf import read_catalogue
    from cwduo.pulsars.glitch_lists import GlitchList, read_glitch_list

    items = each_par(pars)
    pulsars = Pulsars()
    glitch_list = GlitchList() if glitches is None else read_glitch_list(glitches)
    entries = [p for p in items if isinstance(p, str | os.PathLike) and split_name(p)[0] == "atnf"]
    atnf = read_catalogue(catalogue) if entries or catalogue is not None else None
    for par in (item for item in items if item not in entries):
        try:
            pulsars.named.append(
                _with_glitches(as_ephemeris(par, atnf.path if atnf else None), glitch_list)
            )
        except InputError as error:
            pulsars.failed.append(error.as_finding())
    if atnf is None:
        return pulsars
    has_user_file = {atnf.name_of(pulsar) for pulsar in pulsars.named}
    seen = set[str]()
    for item in sorted(entries, key=is_whole_catalogue):
        is_all = is_whole_catalogue(item)
        for name in atnf.entries if is_all else [split_name(item)[1]]:
            if is_all and (atnf.spin(name) or 0) < SLOWEST_SPIN:
                pulsars.too_slow += 1
                continue
            try:
                pulsar = _with_glitches(atnf.pulsar(name), glitch_list)
            except InputError as error:
                if is_all:
                    pulsars.unreadable[name] = str(error)
                else:
                    pulsars.failed.append(str(error))
                continue
            if pulsar.name not in seen and not (is_all and pulsar.name in has_user_file):
                seen.add(pulsar.name)
                (pulsars.from_catalogue if is_all else pulsars.named).append(pulsar)
    return pulsars
