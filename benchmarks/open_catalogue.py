"""Estimate the cost of narrowband searches of the catalogue in O3a, and that of heterodyning.

./run python benchmarks/open_catalogue.py CATALOGUE [--every 20]

A pulsar is `open` if its timing uncertainties require a template bank. A regular sample of those
pulsars is searched in Gaussian noise of H1 and L1. Every open pulsar is heterodyned from one and
from three files, and the time per file is scaled to the run.

The noise has as many samples as the run, but no gaps, so it spans only 70 % of the run. Template
banks grow with the span, so the estimate for the searches is a lower bound.
"""

import argparse
import json
import tempfile
from pathlib import Path

from measure import best_time, use_one_core

use_one_core()

import inputs  # noqa: E402

import cwduo  # noqa: E402
from cwduo.sky.runs import RUNS  # noqa: E402

# The fraction of the run in which each detector observes, and the network.
_DUTY_FACTOR, _DETECTORS = 0.7, ("H1", "L1")


def main() -> None:
    """Measure the samples, and print the core hours for all open pulsars."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalogue", help="the ATNF catalogue, as psrcat.db")
    parser.add_argument("--every", type=int, default=20, help="search one pulsar in this many")
    arguments = parser.parse_args()
    targets = cwduo.targets(
        "atnf:all", run="O3a", detectors=_DETECTORS, catalogue=arguments.catalogue
    )
    open_rows = sorted(
        (row for row in targets["pulsars"] if row["search"] == "narrowband"),
        key=lambda row: row["scan_seconds"],
    )
    pulsars = [
        cwduo.read_ephemeris(f"atnf:{r['name']}", catalogue=arguments.catalogue) for r in open_rows
    ]

    start, seconds = RUNS["O3a"][0], _DUTY_FACTOR * (RUNS["O3a"][1] - RUNS["O3a"][0])
    search_seconds = []
    for pulsar, row in [*zip(pulsars, open_rows, strict=True)][
        arguments.every // 2 :: arguments.every
    ]:
        streams = cwduo.simulate(
            pulsar, "none", start=start, duration=seconds, spacing=row["spacing"]
        )
        search_seconds.append(
            best_time(
                lambda p=pulsar, s=streams: cwduo.narrowband(p, s, box="ephemeris", cores=1), 1
            )
        )

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        inputs.START = start  # the GPS time at which `write_strain` starts its files of noise
        files = [inputs.write_strain(folder, number, []) for number in range(3)]
        one_file, three_files = (
            best_time(
                lambda n=n: cwduo.heterodyne(
                    pulsars, files[:n], folder / str(n), allow_unmodelled=True
                ),
                1,
            )
            for n in (1, 3)
        )
    seconds_per_file = (three_files - one_file) / 2  # the difference removes the start-up
    n_files = len(_DETECTORS) * seconds / inputs.FILE_SECONDS
    estimates = {
        "counts": targets["counts"],
        "scanned": len(search_seconds),
        "core_hours_to_scan": sum(search_seconds) / len(search_seconds) * len(pulsars) / 3600,
        "core_hours_to_heterodyne": seconds_per_file * n_files / 3600,
    }
    print(json.dumps(estimates, indent=2))


if __name__ == "__main__":
    main()
