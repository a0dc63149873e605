"""A detector's error of calibration: it reports g·exp(iα) times the true signal."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from cwduo.errors import InputError
from cwduo.text import parse_number

_LARGEST_SHARE, _LARGEST_DEGREES = 0.3, 45.0


def deviations(errors: Iterable[str] | None) -> dict[str, tuple[float, float]]:
    """Those of g, and of α in radians, by detector, from texts DET:SHARE:DEGREES."""
    from cwduo.sky.detectors import detector_name

    found: dict[str, tuple[float, float]] = {}
    for text in errors or ():
        name, *numbers = text.split(":")
        share, degrees, *_ = [*map(parse_number, numbers), None, None]
        if len(numbers) != 2 or share is None or degrees is None:
            raise InputError(
                f"the calibration error {text!r} is not DET:SHARE:DEGREES, as H1:0.05:3"
            )
        if not (0 <= share <= _LARGEST_SHARE + 1e-9 and 0 <= degrees <= _LARGEST_DEGREES):
            raise InputError(
                f"the calibration error {text}: the share must be 0 to {_LARGEST_SHARE} (0.05 for "
                f"5 %), and the degrees 0 to {_LARGEST_DEGREES:g}"
            )
        own = float(share), math.radians(degrees)
        if found.setdefault(detector_name(name), own) != own:
            raise InputError(f"the calibration error {text}: {name} has one already")
    return found


def as_texts(errors: Any) -> tuple[str, ...] | None:
    """From one text, several, or a dict of each detector's share and degrees."""
    if isinstance(errors, Mapping):
        errors = [f"{name}:{':'.join(map(str, pair))}" for name, pair in errors.items()]
    items = errors if isinstance(errors, list | tuple) else [errors or ""]
    return tuple(word for item in items for word in str(item).replace(",", " ").split()) or None
