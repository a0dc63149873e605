"""Fail if the summary differs from the tracked reference.

After a deliberate change, copy results/tables/summary.tsv over .ci/summary_reference.tsv.
"""

import sys
from pathlib import Path

import pandas as pd

KEYS = ["model", "snr", "parameter"]
ROOT = Path(__file__).resolve().parents[1]

found, reference = (
    pd.read_csv(ROOT / path, sep="\t", index_col=KEYS)
    for path in ("results/tables/summary.tsv", ".ci/summary_reference.tsv")
)
if not (found.index.equals(reference.index) and found.columns.equals(reference.columns)):
    sys.exit("summary.tsv has other rows or columns than the reference")

# Another processor rounds differently, which can move a fit along a flat valley. That is allowed
# a thousandth of the scatter; other random numbers would move a result by a thirtieth of it.
scale = pd.DataFrame(dict.fromkeys(found, reference.width_68))
scale[["bias", "std", "std_error"]] = reference[["std"] * 3].to_numpy()
without = ["bias_without_edge_fits", "std_without_edge_fits"]
scale[without] = reference[without[1:] * 2].to_numpy()
scale[["realisations", "edge_fits"]] = 1
drifted = ~((found - reference).abs() <= 1e-3 * scale).all(axis="columns")
if drifted.any():
    sys.exit(f"summary.tsv has drifted:\n{found[drifted].compare(reference[drifted])}")
print(f"summary.tsv matches the reference in all {len(found)} rows")
