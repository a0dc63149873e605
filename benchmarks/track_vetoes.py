"""How often `track` mistakes an artefact for a candidate, and how often it vetoes a signal.

Run it as ./run python benchmarks/track_vetoes.py [DRAWS [CASE ...]]. It needs ../shared/data. The
data are Gaussian noise at Vela's frequency, over the real O3 observing segments. H1 has ten times
the amplitude spectral density of L1, as it does at 22 Hz.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.artefacts import CASES, VelaInO3, outcome  # noqa: E402


def main(draws: int, names: list[str]) -> None:
    """Print the number of candidates in each case, and the vetoes that rejected the others."""
    vela = VelaInO3(ROOT.parent / "shared/data")
    for name in names or CASES:
        rng = np.random.default_rng([2, *name.encode()])
        outcomes = Counter(outcome(vela.pulsar, *CASES[name](vela, rng)) for _ in range(draws))
        print(name, dict(outcomes.most_common()), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100, sys.argv[2:])
