"""Which finished searches can enter the population, and why each other cannot."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from cwduo.errors import InputError
from cwduo.pulsars.ephemeris import bare_name, is_hardware_injection
from cwduo.searches.population.findings import LeftOut
from cwduo.searches.result import FailedSearch, read_stored
from cwduo.searches.targeted.findings import Findings
from cwduo.searches.targeted.search import SearchResult
from cwduo.text import AnyPath

_UNLOCKED = {"ephemeris-range", "ephemeris-precision", "fitted-phase"}
# Radians, and the share of the spin, within which two results are of one pulsar.
_SAME_PLACE = 1e-5
_SAME_SPIN = 1e-4

Searches = SearchResult | AnyPath | Iterable[SearchResult | AnyPath]


def _in_folder(folder: Path) -> Iterator[tuple[Path, Findings | LeftOut]]:
    """A folder may hold other JSON too, which is passed over; but not a file that is damaged."""
    for path in sorted(folder.rglob("*.json")):
        if path.name == "scan.json" or any(p[0] == "." for p in path.relative_to(folder).parts):
            continue
        try:
            stored = read_stored(path)
        except FailedSearch as failed:
            if path.parent.parent.name not in ("narrowband", "transient"):
                yield path, LeftOut(failed.name, f"its search failed: {failed.cause}")
            continue
        except InputError:
            if b'"two_f"' in path.read_bytes() or not path.stat().st_size:
                raise
            continue
        if stored["kind"] == "search" and "two_f" in stored:
            yield path, SearchResult._from_stored(stored, path)._record


def read_searches(results: Searches) -> list[tuple[Path | None, Findings | LeftOut]]:
    """Results as they are, from their files, or from all that lie in a folder."""
    found: list[tuple[Path | None, Findings | LeftOut]] = []
    for item in [results] if isinstance(results, SearchResult | str | Path) else results:  # type: ignore[union-attr]
        if isinstance(item, SearchResult):
            found.append((None, item._record))
        elif isinstance(item, dict):
            raise InputError(
                f"only results of `search` can be combined, not of `{item.get('kind')}`"
            )
        elif not Path(item).is_dir():
            try:
                found.append((Path(item), SearchResult.load(item)._record))
            except FailedSearch as failed:
                found.append(
                    (Path(item), LeftOut(failed.name, f"its search failed: {failed.cause}"))
                )
        elif inside := list(_in_folder(Path(item))):
            found += inside
        else:
            raise InputError(f"{item}: the folder holds no result of a search")
    return found


def _is_same_pulsar(one: Findings, other: Findings) -> bool:
    first = one.pulsar
    second = other.pulsar
    is_there = max(abs(first.ra - second.ra), abs(first.dec - second.dec)) < _SAME_PLACE
    spins_alike = abs((first.f0 or 0) - (second.f0 or 0)) <= _SAME_SPIN * (first.f0 or 0)
    return is_there and spins_alike and bare_name(first.name) == bare_name(second.name)


def objection(found: Findings, taken: Iterable[Findings]) -> str | None:
    """Why a search has no likelihood of its pulsar's deformation, if it has none."""
    kinds = {caveat.kind for caveat in found.caveats}
    status = found.phase.status if found.phase else "locked"
    reasons = {
        "it is a hardware injection": is_hardware_injection(found.pulsar.name),
        f"its phase is not locked, but {status}": status != "locked",
        "its phase is not locked": kinds & _UNLOCKED,
        "its data are disturbed": found.verdict == "disturbed" or "other-polarisation" in kinds,
        "it has no distance": not found.settings.distance_kpc,
        "its distance may be in parsecs": "distance" in kinds,
        "it has no spin frequency": not found.pulsar.f0,
        "it was stored without its likelihood; search again": found.likelihood is None,
        "it is given twice, and only the first counts": any(
            _is_same_pulsar(found, t) for t in taken
        ),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)
