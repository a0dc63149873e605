"""The detection efficiency of `track` for real phase evolutions, and the coverage of its limits.

Run it as ./run python benchmarks/track_sensitivity.py [NAME ...]. It needs ../shared/data.
"""

import sys
from pathlib import Path

import numpy as np

import cwduo
from cwduo.searches.track.analysis import set_up
from cwduo.searches.track.bayes_factor import CANDIDATE_P, p_value
from cwduo.searches.track.options import TrackOptions
from cwduo.searches.track.tracker import Tracker
from cwduo.searches.track.upper_limits import limit_threshold
from cwduo.searches.track.vetoes import semicoherent_veto

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.rotations import Observed  # noqa: E402

#: For each pulsar, a sample spacing (s) that contains its band, and the coherent SNRs to inject.
PULSARS = {
    "J0534+2200": (150, (12, 13, 14)),
    "J0835-4510": (300, (11, 12)),
    "J0537-6910": (60, (15, 16)),
}
#: The number of injections at each SNR. The coverage is measured with twice as many.
DRAWS = 40


def measure(name: str) -> None:
    """Print one pulsar's limit in Gaussian noise, its detection efficiencies and its coverage."""
    spacing, snrs = PULSARS[name]
    rng = np.random.default_rng(0)
    observed = Observed(name, ROOT.parent / "shared/data", spacing=spacing)
    noise = observed.streams(rng, 0)
    result = cwduo.track(observed.entry, noise, cores=1)
    limit, seconds = result.upper_limits["h0"], sum(result.coverage.seconds.values())
    # The reference is a targeted search's typical limit, for √S = 1e-23/√Hz and T seconds of data.
    print(name, f"limit over 10.4·√(S/T): {limit * seconds**0.5 / 10.4e-23:.1f}")
    grid = set_up(observed.entry, noise, TrackOptions()).grid
    background = np.array(result.ln_odds_in_noise)

    def ln_bayes(**signal: float) -> float:
        """Return ln B of one injection. A vetoed injection counts as missed."""
        tracker = Tracker(observed.entry, observed.streams(rng, **signal), grid)
        outlier = tracker.loudest()
        value = outlier.statistic.ln_bayes
        is_vetoed = value > 0 and semicoherent_veto(outlier.sums, tracker.snr_fractions)
        return -np.inf if is_vetoed else value

    for snr in snrs:
        detected = [
            p_value(ln_bayes(snr=snr), background).value < CANDIDATE_P for _ in range(DRAWS)
        ]
        print(name, f"detected at SNR {snr}: {np.mean(detected):.0%} of {DRAWS}", flush=True)
    threshold = limit_threshold(result.ln_odds, background)
    covered = [ln_bayes(h0=limit) > threshold for _ in range(2 * DRAWS)]
    print(name, f"covered at the limit: {np.mean(covered):.0%} of {2 * DRAWS}", flush=True)


if __name__ == "__main__":
    for pulsar in sys.argv[1:] or PULSARS:
        measure(pulsar)
