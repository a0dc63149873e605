"""A pulsar that the store holds under another name is not heterodyned again."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from cwduo.errors import InputError
from cwduo.pulsars.ephemeris import is_injection, parse_ephemeris
from cwduo.pulsars.identity import Sighting, is_same_pulsar, sighting
from cwduo.strain.store.records import Target
from cwduo.strain.store.store import Store


def stored_keys(stores: Iterable[Store], targets: Sequence[Target]) -> dict[str, str]:
    """For each target that is stored only under another key, that key."""
    units = {unit.catalogue: unit for store in stores for unit in store.units}
    pars = {key: model.par for u in units.values() for (key, _), model in u.models().items()}
    new = [each for each in targets if each.key not in pars and not is_injection(each.pulsar)]
    unclaimed: dict[str, Sighting] = {}
    for key in sorted(pars.keys() - {target.key for target in targets}) if new else ():
        with suppress(InputError):
            unclaimed[key] = sighting(parse_ephemeris(pars[key], key))
    found = {}
    for target in new:
        own = sighting(target.pulsar)
        if same := [key for key, seen in unclaimed.items() if is_same_pulsar(seen, own)]:
            found[target.key] = same[0]
            del unclaimed[same[0]]
    return found
