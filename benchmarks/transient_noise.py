"""Are the transient search's p-values uniform in real noise, and do its vetoes spare a signal?

./run python benchmarks/transient_noise.py [DRAWS]

The exit status is 1 if the p-values are not uniform, or if 1 % of the draws are candidates.
"""

import json
import sys
from collections import Counter

import numpy as np
from inputs import examples  # This also puts the tests' helpers on the path.
from scipy import stats
from support.simulated import DAY, crab_noise, off_source, random_angles, with_signal

import cwduo

_EPOCH, _SNR = 1_132_000_000, 15
_OPTIONS = {"epoch": _EPOCH, "longest": 10 * DAY, "df0": 2e-5, "cores": 1}


def main(draws: int = 300) -> int:
    folder = examples("O1_Crab_H1.txt.gz", "O1_Crab_L1.txt.gz")[0].parent
    pulsar, streams = crab_noise(folder)
    rng = np.random.default_rng(0)
    empty = [cwduo.transient(pulsar, off_source(streams, rng), **_OPTIONS) for _ in range(draws)]
    p_values = np.array([result.best.p_value for result in empty])

    verdicts = Counter()
    for _ in range(draws // 5):
        window = {
            "window": rng.choice(["rect", "exp"]),
            "window_start": _EPOCH + rng.uniform(-DAY, DAY),
            "window_duration": rng.uniform(1, 10) * DAY,
        }
        source = {"h0": 1e-24, **random_angles(rng)}
        data = with_signal(off_source(streams, rng), _SNR, source, pulsar=pulsar, **window)
        verdicts[cwduo.transient(pulsar, data, **_OPTIONS).verdict] += 1

    found = {
        "uniformity_p": stats.kstest(p_values, "uniform").pvalue,
        "share_below": {level: np.mean(p_values < level) for level in (0.01, 0.1, 0.5)},
        "verdicts_in_noise": Counter(result.verdict for result in empty),
        "verdicts_with_a_signal": verdicts,
    }
    print(json.dumps(found, indent=2))
    return int(
        found["uniformity_p"] < 1e-3 or found["verdicts_in_noise"]["candidate"] >= draws / 100
    )


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
