"""A pulsar's distance, by psrcat's rule. A user's file and an entry follow the same one."""

from dataclasses import dataclass

from cwduo.pulsars.entries import Entries
from cwduo.text import parse_number

DISTANCE_KEYS = ("DIST", "DIST_A", "PX", "DIST_AMN", "DIST_AMX", "DIST_DM")
# Below this many deviations, 1/PX is biased and its error unbounded.
_LEAST_PARALLAX_SIGMAS = 3
# In kpc. The electron model gives these where it cannot account for a dispersion measure.
_CAPS = (25.0, 50.0, 100.0)


@dataclass(frozen=True)
class Distance:
    """With its error in kpc, if that is stated. `source` has a {} for whose keys these were."""

    kiloparsecs: float
    source: str
    error: float | None = None


def _from_dispersion(values: dict[str, float]) -> Distance | None:
    """Held within the bounds from absorption or association."""
    low, high, modelled = (values.get(key) for key in ("DIST_AMN", "DIST_AMX", "DIST_DM"))
    if modelled and high and modelled > high:
        return Distance(high, "DIST_AMX of {}, which DIST_DM exceeds")
    if modelled and low and modelled < low:
        return Distance(low, "DIST_AMN of {}, which DIST_DM falls short of")
    if modelled and modelled not in _CAPS:
        return Distance(modelled, "DIST_DM of {}, from the dispersion measure")
    if low and high:
        return Distance((low + high) / 2, "the middle of DIST_AMN and DIST_AMX of {}")
    return None


def stated_distance(entries: Entries) -> Distance | None:
    """A malformed value must not stop a search, and is passed over."""
    numbers = {key: parse_number(entries.upper(key)) for key in DISTANCE_KEYS}
    values = {key: float(x) for key, x in numbers.items() if x is not None and 1e-6 < x < 1e6}
    if values.get("DIST") in _CAPS and values["DIST"] == values.get("DIST_DM"):
        del values["DIST"]  # psrcat copied it there
    for key, source in (("DIST", "DIST of {}"), ("DIST_A", "DIST_A of {}, from an association")):
        if key in values:
            return Distance(values[key], source, entries.uncertainty(key) or None)
    if "PX" in values and values["PX"] > _LEAST_PARALLAX_SIGMAS * entries.uncertainty("PX"):
        error = entries.uncertainty("PX") / values["PX"] ** 2
        return Distance(1 / values["PX"], "parallax (PX) of {}", error or None)
    return _from_dispersion(values)
