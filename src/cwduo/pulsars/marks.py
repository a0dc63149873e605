"""What we note in an ephemeris beside its keys, as comments that other programs pass over."""

import re
from dataclasses import dataclass

from cwduo.pulsars.ephemeris import Ephemeris

_LEAST_DAYS_WATCHED = 20 * 365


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

    @property
    def margin(self) -> float:
        """Days within which another list, or an ephemeris, may date the same glitch."""
        return max(3 * self.error, 2)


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


@dataclass(frozen=True)
class Source:
    """A paper, by the catalogue's code. `text` is the catalogue's citation, if that was at hand."""

    code: str
    text: str = ""


def sources(pulsar: Ephemeris) -> dict[str, Source]:
    """The papers behind its spin and its distance, as far as these came from the catalogue."""
    noted = (line.split(" ", 2) for line in marked(pulsar, "source"))
    return {quantity: Source(*rest) for quantity, *rest in noted if rest}


def known_glitches(pulsar: Ephemeris) -> list[KnownGlitch]:
    """In order of time. Of one that several lists have, the best dated."""
    noted = (KnownGlitch(*map(float, line.split())) for line in marked(pulsar, "glitch"))
    kept: list[KnownGlitch] = []
    for glitch in sorted(noted, key=lambda glitch: glitch.error):
        if not any(abs(glitch.mjd - other.mjd) < glitch.margin for other in kept):
            kept.append(glitch)
    return sorted(kept, key=lambda glitch: glitch.mjd)


@dataclass(frozen=True)
class GlitchHistory:
    """The glitches that are listed up to the MJD `end`, and the number that NGLT counts beyond."""

    listed: list[KnownGlitch]
    end: float
    unlisted: int

    @property
    def count(self) -> int:
        return len(self.listed) + self.unlisted

    @property
    def per_day(self) -> float:
        """The pulsar's own rate: over all the time that it was watched, or between its listed."""
        first = self.listed[0].mjd if self.listed else self.end
        rate = self.count / max(self.end - first, _LEAST_DAYS_WATCHED)
        if len(self.listed) > 2:
            return max(rate, (len(self.listed) - 1) / (self.listed[-1].mjd - first))
        return rate


def glitch_history(pulsar: Ephemeris) -> GlitchHistory:
    listed = known_glitches(pulsar)
    end = max(map(float, marked(pulsar, "glitches listed until")), default=0.0)
    counted = max(map(int, marked(pulsar, "glitches counted")), default=0)
    # Glitches that lie too close to be told apart still count as listed.
    rows = max(len(listed), *map(int, marked(pulsar, "glitches in glitch.db")), 0)
    return GlitchHistory(listed, end, max(counted - rows, 0))


def is_in_a_cluster(pulsar: Ephemeris) -> bool:
    """Whether ASSOC names a globular cluster."""
    return bool(re.search(r"^\s*ASSOC\b.*\bGC:", pulsar.text, re.MULTILINE | re.IGNORECASE))
