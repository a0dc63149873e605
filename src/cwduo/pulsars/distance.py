"""Choose a pulsar's distance from a .par file or the ATNF catalogue, in psrcat's order.

The order is DIST, DIST_A (an independent estimate), a significant parallax PX, and then DIST_DM
(from the dispersion measure) within the limits DIST_AMN and DIST_AMX.
"""

from dataclasses import dataclass

from cwduo.pulsars.entries import Entries
from cwduo.text import parse_number

DISTANCE_KEYS = ("DIST", "DIST_A", "PX", "DIST_AMN", "DIST_AMX", "DIST_DM")
# The significance, in standard deviations, that a parallax needs. Below it, 1/PX is biased and its
# uncertainty is unbounded.
_MIN_PARALLAX_SIGNIFICANCE = 3
# Distances in kpc that an electron-density model returns when it cannot account for a dispersion
# measure.
_SATURATED_DISTANCES = (25.0, 50.0, 100.0)


@dataclass(frozen=True)
class Distance:
    """A distance, with its 1σ `error` in kpc if that is stated.

    `key` is the key that gave it. `source` describes its origin, with {} for the name of the file
    or catalogue.
    """

    kiloparsecs: float
    key: str
    source: str
    error: float | None = None


def _from_dispersion(values: dict[str, float]) -> Distance | None:
    """Return the dispersion-measure distance, clipped to DIST_AMN and DIST_AMX.

    Without a usable DIST_DM, return the middle of those two limits.
    """
    low, high, modelled = (values.get(key) for key in ("DIST_AMN", "DIST_AMX", "DIST_DM"))
    if modelled and high and modelled > high:
        return Distance(high, "DIST_AMX", "DIST_AMX of {}, which DIST_DM exceeds")
    if modelled and low and modelled < low:
        return Distance(low, "DIST_AMN", "DIST_AMN of {}, which DIST_DM falls short of")
    if modelled and modelled not in _SATURATED_DISTANCES:
        return Distance(modelled, "DIST_DM", "DIST_DM of {}, from the dispersion measure")
    if low and high:
        return Distance((low + high) / 2, "DIST_AMN", "the middle of DIST_AMN and DIST_AMX of {}")
    return None


def stated_distance(entries: Entries) -> Distance | None:
    """Return the preferred distance among the lines of a .par file, or None.

    A malformed value is skipped, so as not to stop a search.
    """
    numbers = {key: parse_number(entries.upper(key)) for key in DISTANCE_KEYS}
    values = {key: float(x) for key, x in numbers.items() if x is not None and 1e-6 < x < 1e6}
    if values.get("DIST") in _SATURATED_DISTANCES and values["DIST"] == values.get("DIST_DM"):
        del values["DIST"]  # psrcat copied it there
    for key, source in (
        ("DIST", "DIST of {}"),
        ("DIST_A", "DIST_A of {}, an independent estimate"),
    ):
        if key in values:
            return Distance(values[key], key, source, entries.uncertainty(key) or None)
    if "PX" in values and values["PX"] > _MIN_PARALLAX_SIGNIFICANCE * entries.uncertainty("PX"):
        error = entries.uncertainty("PX") / values["PX"] ** 2
        return Distance(1 / values["PX"], "PX", "parallax (PX) of {}", error or None)
    return _from_dispersion(values)
