"""Marks: metadata kept in the text of an ephemeris, as comments that other programs ignore.

A mark is a line "# cwduo NAME: VALUES". Marks record what a .par file has no key for: the release
of the ATNF pulsar catalogue that it came from, the papers behind its values, and known glitches.
Files of heterodyned data and results store the text, so the names of marks and the order of their
values must not change.
"""

import re
from dataclasses import dataclass

from cwduo.pulsars.ephemeris import Ephemeris

# The shortest time, in days, for which a pulsar is assumed to have been monitored for glitches.
_MIN_MONITORED_DAYS = 20 * 365


@dataclass(frozen=True)
class CatalogueVersion:
    """The release of the ATNF catalogue that was used, and the SHA-256 of its file."""

    version: str
    sha256: str


@dataclass(frozen=True)
class KnownGlitch:
    """A glitch from a list.

    `mjd` is its epoch, with an `error` in days. `df_over_f` and `df1_over_f1` are the fractional
    steps in the spin frequency and its derivative, or 0 if they are unknown.
    """

    mjd: float
    error: float
    df_over_f: float
    df1_over_f1: float

    @property
    def margin(self) -> float:
        """Return the days within which another list or an ephemeris may date the same glitch."""
        return max(3 * self.error, 2)


def mark(name: str, *values: object) -> str:
    """Format one mark."""
    return f"# cwduo {name}: {' '.join(map(str, values))}"


def marked(pulsar: Ephemeris, name: str) -> list[str]:
    """Return the values, as text, of each mark that has this name."""
    prefix = f"# cwduo {name}: "
    return re.findall(f"^{prefix}(.*)$", pulsar.text, re.MULTILINE) if prefix in pulsar.text else []


def catalogue_version(pulsar: Ephemeris) -> CatalogueVersion | None:
    """Return the release of the catalogue that an ephemeris drew on, or None."""
    values = marked(pulsar, "catalogue")
    version, _, digest = values[0].rpartition(" ") if values else ("", "", "")
    return CatalogueVersion(version, digest) if values else None


def papers(pulsar: Ephemeris) -> dict[str, str] | None:
    """Return the reference code of each key of a catalogue entry, or None for a user's file."""
    values = marked(pulsar, "papers")
    return dict(re.findall(r"(\w+)=(\S*)", values[0])) if values else None


@dataclass(frozen=True)
class Source:
    """A paper, by its ATNF reference code. `text` is its citation, if psrcat_ref was read."""

    code: str
    text: str = ""


def sources(pulsar: Ephemeris) -> dict[str, Source]:
    """Return the papers behind the spin and the distance, where these came from the catalogue."""
    fields = (line.split(" ", 2) for line in marked(pulsar, "source"))
    return {quantity: Source(*rest) for quantity, *rest in fields if rest}


def known_glitches(pulsar: Ephemeris) -> list[KnownGlitch]:
    """Return the listed glitches in order of time, keeping the best dated of any duplicates."""
    glitches = (KnownGlitch(*map(float, line.split())) for line in marked(pulsar, "glitch"))
    kept: list[KnownGlitch] = []
    for glitch in sorted(glitches, key=lambda glitch: glitch.error):
        if not any(abs(glitch.mjd - other.mjd) < glitch.margin for other in kept):
            kept.append(glitch)
    return sorted(kept, key=lambda glitch: glitch.mjd)


@dataclass(frozen=True)
class GlitchHistory:
    """The glitches `listed` up to the MJD `end`, and the number of others that are known.

    `unlisted` is the excess of NGLT, the ATNF catalogue's count of glitches, over the lists.
    """

    listed: list[KnownGlitch]
    end: float
    unlisted: int

    @property
    def count(self) -> int:
        return len(self.listed) + self.unlisted

    @property
    def per_day(self) -> float:
        """Return the glitch rate per day.

        It is the larger of the rates over the whole time of monitoring and between the first and
        last listed glitch.
        """
        first = self.listed[0].mjd if self.listed else self.end
        rate = self.count / max(self.end - first, _MIN_MONITORED_DAYS)
        if len(self.listed) > 2:
            return max(rate, (len(self.listed) - 1) / (self.listed[-1].mjd - first))
        return rate


def glitch_history(pulsar: Ephemeris) -> GlitchHistory:
    """Collect the glitch history from the marks of an ephemeris."""
    listed = known_glitches(pulsar)
    end = max(map(float, marked(pulsar, "glitches listed until")), default=0.0)
    n_glitches = max(map(int, marked(pulsar, "glitches counted")), default=0)
    # Glitches that were merged because their epochs are close still count as listed.
    n_listed = max(len(listed), *map(int, marked(pulsar, "glitches in glitch.db")), 0)
    return GlitchHistory(listed, end, max(n_glitches - n_listed, 0))


def is_in_a_cluster(pulsar: Ephemeris) -> bool:
    """Return whether ASSOC names a globular cluster."""
    return bool(re.search(r"^\s*ASSOC\b.*\bGC:", pulsar.text, re.MULTILINE | re.IGNORECASE))
