"""Measure cwduo beside a peer, on the same input and one core each.

./run python benchmarks/run.py [--json] [ROW ...]
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from measure import use_one_core

FLOORS = {
    "fit": 50, "simulate": 0.67, "search": 100, "search_dual": 50, "heterodyne": 50,
    "narrowband": 5, "catalogue": 0.5,
}  # fmt: skip


def measure_row(name: str) -> dict[str, Any]:
    """A ratio is given only if the peer ran and the answers agree."""
    import beside_cwinpy
    import beside_lalpulsar
    import catalogue
    import in_process

    from cwduo import InputError

    print(f"measuring {name}", file=sys.stderr)
    try:
        with tempfile.TemporaryDirectory() as folder:
            inside = getattr(in_process, name, None)
            outside = {"narrowband": beside_lalpulsar, "catalogue": catalogue}.get(
                name, beside_cwinpy
            )
            row = inside() if inside else getattr(outside, name)(Path(folder))
    except (RuntimeError, InputError, OSError) as error:
        return {"ratio": None, "floor": FLOORS[name], "reason": str(error)}
    if not row["agree"]:
        return {"ratio": None, "floor": FLOORS[name], "reason": "the answers disagree"} | row
    return {"ratio": row["peer_seconds"] / row["seconds"], "floor": FLOORS[name]} | row


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"default: {' '.join(FLOORS)}")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(FLOORS):
        parser.error(f"unknown row {unknown.pop()}")
    use_one_core()
    rows = {name: measure_row(name) for name in arguments.rows or FLOORS}
    if arguments.json:
        print(json.dumps(rows, indent=2))
    for name, row in rows.items():
        text = f"no ratio: {row.get('reason')}"
        if row["ratio"]:
            times = f"{row['seconds']:.3g} s beside {row['peer_seconds']:.3g} s"
            text = f"{row['ratio']:.3g}× (floor {row['floor']}): {times}"
        print(f"{name:11} {text}", file=sys.stderr if arguments.json else sys.stdout)
    return int(any(row.get("agree") is False for row in rows.values()))


if __name__ == "__main__":
    sys.exit(main())
