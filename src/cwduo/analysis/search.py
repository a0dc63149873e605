"""The search: an ephemeris and heterodyned data in, one result out."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from cwduo import __version__
from cwduo.analysis import models
from cwduo.analysis.astrophysics import derived_limits, distance_of
from cwduo.analysis.inputs import Data, as_ephemeris, as_list, as_stream, gather
from cwduo.analysis.streams import Reduced, cautions, describe, joint, reduce, significance
from cwduo.inference.fit import can_measure
from cwduo.inference.priors import Priors, with_bounds
from cwduo.inference.projection import measured
from cwduo.io.atomic import checksum
from cwduo.io.ephemeris import Ephemeris
from cwduo.io.text import AnyPath
from cwduo.model import MODELS

FORMAT_VERSION = 1


def _record(source: str, content: bytes) -> dict[str, str]:
    """The checksum of a file, or of data that exist only in memory."""
    digest = checksum(source) if os.path.isfile(source) else hashlib.sha256(content).hexdigest()
    return {"path": source, "sha256": digest}


def search(
    par: Ephemeris | AnyPath,
    data: Data | Sequence[Data],
    *,
    priors: Priors | None = None,
    distance: float | None = None,
) -> dict[str, Any]:
    """Search heterodyned data for one pulsar. The result is what `cwduo search --json` prints.

    Each item of `data` is a Stream, a path, or a string "DETECTOR:HARMONIC:PATH". distance is in
    kpc; without it, DIST or PX of the ephemeris is used.
    """
    return search_with_noise(as_ephemeris(par), as_list(data), priors, distance)[0]


def search_with_noise(
    pulsar: Ephemeris, data: Sequence[Data], priors: Priors | None, distance: float | None
) -> tuple[dict[str, Any], list[Reduced]]:
    """The result of `search`, and each stream with the noise that was found in it."""
    kiloparsecs = distance_of(pulsar, distance)
    pieces = [as_stream(item) for item in data]
    parts = [reduce(pulsar, stream) for stream in gather(pulsar, pieces)]
    projection = joint(parts)
    harmonics = measured(projection)
    priors = with_bounds(priors or Priors(), projection)

    posteriors = models.posteriors_of(projection, priors)
    described = {
        name: models.describe_model(model, projection, posteriors[name])
        for name, model in MODELS.items()
        if can_measure(model, projection)
    }
    odds = {name: entry["ln_odds"] for name, entry in described.items()}
    limits, limit_errors, warnings = models.upper_limits(posteriors, priors, harmonics)
    result = {
        "format_version": FORMAT_VERSION,
        "cwduo_version": __version__,
        "pulsar": {key: getattr(pulsar, key) for key in ("name", "ra", "dec", "f0", "units")},
        "inputs": [_record(pulsar.source, pulsar.text.encode())]
        + [_record(piece.source, piece.data.tobytes()) for piece in pieces],
        "settings": {
            "priors": asdict(priors),
            "limit_level": models.LIMIT_LEVEL,
            "distance_kpc": kiloparsecs,
        },
        **significance(parts),
        "harmonics": {
            str(harmonic): significance([p for p in parts if p.stream.harmonic == harmonic])
            for harmonic in harmonics
        },
        "detectors": {
            detector: significance([p for p in parts if p.stream.detector == detector])
            for detector in sorted({part.stream.detector for part in parts})
        },
        "streams": [describe(part) for part in parts],
        "models": described,
        "ln_odds": models.pairwise_odds(odds),
        "preferred_model": max(["noise", *odds], key=lambda n: odds.get(n, 0.0)) if odds else None,
        "any_signal": None,
        "harmonic_1": None,
        "upper_limits": limits,
        "upper_limit_errors": limit_errors,
        "astrophysics": None,
        "warnings": cautions(pulsar, parts) + warnings,
    }
    if 1 in harmonics:
        result["harmonic_1"] = models.harmonic_1_evidence(posteriors)
    if len(harmonics) == 2:
        result["any_signal"] = models.any_signal(projection, priors, list(odds.values()))
    if "h0" in limits and kiloparsecs and (pulsar.f0 or distance):
        result["astrophysics"] = derived_limits(pulsar, limits["h0"], kiloparsecs)
    return result, parts
