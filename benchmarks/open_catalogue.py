"""What it costs to scan every open pulsar of the catalogue over O3a, beside heterodyning them.

./run python benchmarks/open_catalogue.py CATALOGUE [--every 20]

Every so manyth open pulsar is scanned in noise. All are heterodyned from one file, which is scaled
to the run.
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

_DUTY, _DETECTORS = 0.7, ("H1", "L1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalogue")
    parser.add_argument("--every", type=int, default=20)
    arguments = parser.parse_args()
    rows = cwduo.targets("atnf:all", run="O3a", detectors=_DETECTORS, catalogue=arguments.catalogue)
    chosen = sorted(
        (r for r in rows["pulsars"] if r["scan_seconds"]), key=lambda r: r["scan_seconds"]
    )
    pulsars = [
        cwduo.read_ephemeris(f"atnf:{r['name']}", catalogue=arguments.catalogue) for r in chosen
    ]

    start, seconds = RUNS["O3a"][0], _DUTY * (RUNS["O3a"][1] - RUNS["O3a"][0])
    silent, scanning = dict.fromkeys(("h0", "cos_iota", "psi", "phi0"), 0), []
    for pulsar, row in [*zip(pulsars, chosen, strict=True)][
        arguments.every // 2 :: arguments.every
    ]:
        streams = cwduo.simulate(
            pulsar, parameters=silent, start=start, duration=seconds, spacing=row["spacing"]
        )
        scanning.append(
            best_time(
                lambda p=pulsar, s=streams: cwduo.narrowband(p, s, box="ephemeris", cores=1), 1
            )
        )

    with tempfile.TemporaryDirectory() as name:
        folder, inputs.START = Path(name), start
        files = [inputs.write_strain(folder, number, []) for number in range(3)]
        one, three = (
            best_time(
                lambda n=n: cwduo.heterodyne(
                    pulsars, files[:n], folder / str(n), allow_unmodelled=True
                ),
                1,
            )
            for n in (1, 3)
        )
    found = {
        "counts": rows["counts"],
        "scanned": len(scanning),
        "core_hours_to_scan": sum(scanning) / len(scanning) * len(pulsars) / 3600,
        "core_hours_to_heterodyne": (three - one)
        / 2
        * len(_DETECTORS)
        * seconds
        / inputs.FILE_SECONDS
        / 3600,
    }
    print(json.dumps(found, indent=2))


if __name__ == "__main__":
    main()
