"""Migration of results that earlier releases stored, to the typed fields of today's records.

Those releases kept some facts only inside messages: which limits a caveat affects, and the priors
on the orientation. This module is the only place that reads such text. It knows the wording that
was released, which can no longer change.
"""

import re
from typing import Any

from cwduo.caveats import CaveatCode
from cwduo.quantities import Quantity, bounded_with

#: The JSON of a stored result, before it has been checked against its record type.
Stored = dict[str, Any]


def _typed_caveat(caveat: Stored) -> Stored:
    """Recover the quantities and the harmonic that an old caveat affects."""
    if "affects" in caveat:
        return caveat
    code, message = caveat["kind"], caveat["message"]
    if code == CaveatCode.PRIOR_BOUND and (match := re.search(r"limit on (h0|c21|c22) ", message)):
        return caveat | {"affects": bounded_with(Quantity(match[1]))}
    if code == CaveatCode.UNCALIBRATED_BAND and (match := re.search(r"harmonic ([12])", message)):
        return caveat | {"harmonic": int(match[1])}
    return caveat


def _priors(stored: Stored) -> Stored:
    """Recover the priors from a targeted search's settings, or from another search's labels."""
    if "settings" in stored:
        priors = stored["settings"]["priors"]
        # Without a prior on iota, the first releases accepted mirror_iota=False and ignored it.
        priors["mirror_iota"] |= priors["iota"] is None
        return priors
    labels = [label["priors"] for label in stored.get("upper_limit_labels", {}).values()]
    description = stored.get("angle_priors") or "".join(labels[:1])
    gaussians = re.findall(r"(iota|psi) (\S+) ± (\S+) rad", description)
    priors = {angle: [float(mean), float(sigma)] for angle, mean, sigma in gaussians}
    return priors | {"mirror_iota": "iota" not in priors or "mirror image" in description}


def migrated(stored: Stored) -> Stored:
    """Add the typed fields that every type of result has gained since the first release."""
    added: Stored = {}
    if "caveats" in stored:
        added["caveats"] = [_typed_caveat(caveat) for caveat in stored["caveats"]]
    elif "warnings" in stored:
        code = CaveatCode.UNCLASSIFIED
        added["caveats"] = [{"kind": code, "message": text} for text in stored["warnings"]]
    if "pulsar" in stored and "priors" not in stored:
        added["priors"] = _priors(stored)
    return stored | added
