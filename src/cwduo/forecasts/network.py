"""The detector network that a user gives to a forecast."""

from collections.abc import Mapping

from cwduo.errors import InputError
from cwduo.sky.detectors import detector_name
from cwduo.text import AnyPath


def curves_by_detector(network: Mapping[str, AnyPath]) -> dict[str, AnyPath]:
    """Return the noise curves keyed by upper-case detector names. Each detector may have one."""
    curves: dict[str, AnyPath] = {}
    for name, curve in network.items():
        if curves.setdefault(detector_name(name), curve) != curve:
            raise InputError(f"network: {detector_name(name)} is given two noise curves; give one")
    return curves
