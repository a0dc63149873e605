"""N = ASD(f)/ASD(2f) for the design curves of 2013."""

import numpy as np

from cwduo.io.columns import read_noise_curve
from cwduo.sky.noise_curves import ADVANCED_LIGO, ADVANCED_VIRGO


def noise_ratio_rows() -> list[dict[str, float]]:
    frequencies = np.geomspace(10, 1000, 2001)
    virgo, ligo = (
        curve.asd(frequencies) / curve.asd(2 * frequencies)
        for curve in map(read_noise_curve, (ADVANCED_VIRGO, ADVANCED_LIGO))
    )
    return [
        {"frequency": f, "advanced_virgo": v, "advanced_ligo": h}
        for f, v, h in zip(frequencies, virgo, ligo, strict=True)
    ]
