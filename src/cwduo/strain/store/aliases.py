"""Recognition of pulsars that are stored under another name, to avoid heterodyning them again.

The stores (on-disk caches of heterodyned data) file each pulsar under a name, its *key*, together
with the text of its .par file. That ephemeris is used to recognise the pulsar under a new name.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from cwduo.errors import InputError
from cwduo.pulsars.ephemeris import is_injection, parse_ephemeris
from cwduo.pulsars.identity import PulsarIdentity, identity_of, is_same_pulsar
from cwduo.strain.store.records import Target
from cwduo.strain.store.store import Store


def stored_keys(stores: Iterable[Store], targets: Sequence[Target]) -> dict[str, str]:
    """Map the key of each target that is stored only under a different key to that stored key."""
    # Units (batches of stored data) with the same `catalogue` have the same pulsars; one will do.
    units = {unit.catalogue: unit for store in stores for unit in store.units}
    pars = {key: model.par for u in units.values() for (key, _), model in u.models().items()}
    new_targets = [t for t in targets if t.key not in pars and not is_injection(t.pulsar)]
    unmatched: dict[str, PulsarIdentity] = {}
    for key in sorted(pars.keys() - {target.key for target in targets}) if new_targets else ():
        with suppress(InputError):
            unmatched[key] = identity_of(parse_ephemeris(pars[key], key))
    aliases = {}
    for target in new_targets:
        identity = identity_of(target.pulsar)
        if matches := [key for key, other in unmatched.items() if is_same_pulsar(other, identity)]:
            aliases[target.key] = matches[0]
            del unmatched[matches[0]]
    return aliases
