"""Reduce the runs' measured noise curves to the table that `targets` uses.

./run python .ci/make_noise.py FOLDER, where FOLDER holds files such as O3a-H1.txt.gz.
"""

import gzip
import sys
from pathlib import Path

import numpy as np

from cwduo.io.columns import read_noise_curve
from cwduo.sky.run_noise import TABLE

_BAND = (10.0, 3000.0)
# In the logarithm of the ASD. No pulsar is known whose wave lies above the frequency in between.
_TOLERANCE, _HIGHEST_WAVE, _TOLERANCE_ABOVE = 0.05, 1500.0, 0.2
_HEAD = """\
# Amplitude spectral densities measured by the LIGO Scientific and Virgo Collaborations
# (git.ligo.org/sensitivity-curves), as collected by K. Wette's cw-vista (2023, MIT licence).
# Reduced by .ci/make_noise.py: interpolation gives each point below 1500 Hz to 5 %.
# run detector frequency ASD
"""


def needed(frequencies: np.ndarray, values: np.ndarray) -> list[int]:
    """The fewest points, by Douglas and Peucker, between which a straight line is close enough."""
    x, y = np.log(frequencies), np.log(values)
    allowed = np.where(frequencies < _HIGHEST_WAVE, _TOLERANCE, _TOLERANCE_ABOVE)
    kept = {0, x.size - 1}
    stretches = [(0, x.size - 1)]
    while stretches:
        first, last = stretches.pop()
        part = slice(first, last + 1)
        errors = np.abs(y[part] - np.interp(x[part], x[[first, last]], y[[first, last]]))
        worst = first + int(np.argmax(errors / allowed[part]))
        if errors[worst - first] > allowed[worst]:
            kept.add(worst)
            stretches += [(first, worst), (worst, last)]
    return sorted(kept)


if __name__ == "__main__":
    lines = []
    for path in sorted(Path(sys.argv[1]).glob("*-*.txt*")):
        run, detector = path.name.partition(".")[0].split("-")
        curve = read_noise_curve(path)
        inside = (curve.frequencies >= _BAND[0]) & (curve.frequencies <= _BAND[1])
        frequencies, values = curve.frequencies[inside], curve.values[inside]
        for k in needed(frequencies, values):
            lines.append(f"{run} {detector} {frequencies[k]:.7g} {values[k]:.3g}\n")
    TABLE.write_bytes(gzip.compress((_HEAD + "".join(lines)).encode(), mtime=0))
