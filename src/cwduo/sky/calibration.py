"""The frequencies at which public strain means what it says."""

from cwduo.caveats import Caveat

_LOWEST_HZ = {"K1": 30.0, "G1": 40.0}
_USUAL_LOWEST_HZ = 10.0
_HIGHEST_HZ = 5000.0
# The filter before down-sampling starts here: 1700 Hz in files of 4096 Hz.
_FLAT_SHARE_OF_RATE = 1700 / 4096
_LOWEST_PUBLIC_RATE = 4096


def band_doubts(
    detector: str, harmonic: int, frequency: float, rate: float | None = None
) -> list[Caveat]:
    """A caveat if a wave's frequency is outside the band; `rate` is the strain's, if known."""
    lowest, highest = _LOWEST_HZ.get(detector, _USUAL_LOWEST_HZ), _HIGHEST_HZ
    if rate is not None and rate >= _LOWEST_PUBLIC_RATE:
        highest = min(highest, _FLAT_SHARE_OF_RATE * rate)
    if lowest <= frequency <= highest:
        return []
    side = f"below {lowest:g}" if frequency < lowest else f"above {highest:g}"
    message = (
        f"{detector} harmonic {harmonic}: {frequency:.1f} Hz is {side} Hz, where the strain is not "
        "calibrated; amplitudes and limits from it may be far off"
    )
    return [Caveat("uncalibrated-band", message)]
