"""What we note in an ephemeris beside its keys, as comments that other programs pass over."""

import re
from dataclasses import dataclass

from cwduo.pulsars.ephemeris import Ephemeris


@dataclass(frozen=True)
class CatalogueVersion:
    """The release of the ATNF catalogue that was used, and the SHA-256 of its file."""

    version: str
    sha256: str


@dataclass(frozen=True)
class KnownGlitch:
    """A catalogue's glitch: its MJD and the error of that in days, Δν/ν and Δν̇/ν̇."""

    mjd: float
    error: float
    step: float
    slope_step: float


def mark(name: str, *values: object) -> str:
    """One line of such a note."""
    return f"# cwduo {name}: {' '.join(map(str, values))}"


def marked(pulsar: Ephemeris, name: str) -> list[str]:
    """The values of each note of one name."""
    start = f"# cwduo {name}: "
    return re.findall(f"^{start}(.*)$", pulsar.text, re.MULTILINE) if start in pulsar.text else []


def catalogue_version(pulsar: Ephemeris) -> CatalogueVersion | None:
    found = marked(pulsar, "catalogue")
    version, _, digest = found[0].rpartition(" ") if found else ("", "", "")
    return CatalogueVersion(version, digest) if found else None


def papers(pulsar: Ephemeris) -> dict[str, str] | None:
    """For a catalogue's entry, the paper behind each key; None for any other ephemeris."""
    found = marked(pulsar, "papers")
    return dict(re.findall(r"(\w+)=(\S*)", found[0])) if found else None


def known_glitches(pulsar: Ephemeris) -> list[KnownGlitch]:
    return [KnownGlitch(*map(float, line.split())) for line in marked(pulsar, "glitch")]


def is_in_a_cluster(pulsar: Ephemeris) -> bool:
    """Whether ASSOC names a globular cluster."""
    return bool(re.search(r"^\s*ASSOC\b.*\bGC:", pulsar.text, re.MULTILINE | re.IGNORECASE))
