"""Time and peak memory at the usual size and at ten times it, as a Markdown table.

./run python benchmarks/scaling.py
"""

import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from cwduo.analysis.heterodyne import Settings
from cwduo.analysis.stretches import STRETCH_SECONDS
from cwduo.io.stretch_file import write_stretch
from inputs import RATE, SETTINGS, START, paper_basis, write_pulsars, write_strain
from measure import CWDUO, run, use_one_core

from cwduo.bands.stretch import StretchSums
from cwduo.io.arrays_file import write_arrays

Case = tuple[str, Callable[[int], Sequence[object]]]


def cases(folder: Path) -> Iterator[Case]:
    """Each case turns a factor into the command to measure, after making its input."""
    basis, source = str(folder / "basis.npz"), SETTINGS["injection"]
    write_arrays(basis, basis=paper_basis())

    def monte_carlo(factor: int) -> Sequence[object]:
        sums, fits = str(folder / "sums.npz"), str(folder / "fits.npz")
        code = (
            "from cwduo.studies import estimate, inject;"
            f"inject.inject({basis!r}, {sums!r}, 'biaxial', {source}, 8, 1, 1, {1000 * factor});"
            f"estimate.estimate({sums!r}, {fits!r}, 'biaxial', 'global')"
        )
        return [sys.executable, "-c", code]

    def search(factor: int) -> Sequence[object]:
        (par,), out = write_pulsars(folder / "one", 1), folder / f"year{factor}"
        values = ["h0=0", "cos_iota=0", "psi=0", "phi0=0", "--detector", "H1", "L1", "V1"]
        files = run(
            [
                *CWDUO,
                "simulate",
                "--par",
                par,
                "--days",
                36.5 * factor,
                "--out",
                out,
                "--set",
                *values,
            ]
        )
        return [*CWDUO, "search", "--par", par, "--data", *files.output.splitlines()]

    def heterodyne(pulsars: int, files: int) -> Sequence[object]:
        pars = write_pulsars(folder / f"pars{pulsars}", pulsars)[0].parent
        strain = [write_strain(folder, number, []) for number in range(files)]
        return [*CWDUO, "heterodyne", "--par", pars, "--out", tempfile.mkdtemp(dir=folder), *strain]

    def merge(factor: int) -> Sequence[object]:
        pars, store = write_pulsars(folder / "pars30", 30), Path(tempfile.mkdtemp(dir=folder))
        bands, size = (len(pars), 2), STRETCH_SECONDS // 60
        ones = np.ones((*bands, size))
        record = {"detector": "H1", "rate": RATE, "strain": [], "settings": asdict(Settings())}
        for k in range(192 * factor):
            sums = StretchSums(
                START // 60 + k * size,
                ones + 0j,
                ones,
                ones,
                np.zeros(bands),
                np.zeros(bands, bool),
            )
            write_stretch(store / f"{k}.sums", sums, record)
        named = {path.stem: str(path) for path in pars}
        code = (
            "from pathlib import Path; from cwduo.pipeline.strain_jobs import merge_job;"
            f"store = Path({str(store)!r}); pars = {named};"
            "merge_job(sorted(store.glob('*.sums')), pars, False, store / 'out')"
        )
        return [sys.executable, "-c", code]

    run(monte_carlo(1))  # fills Numba's cache
    yield "realisations: inject and fit 1000", monte_carlo
    yield "data length: search 36.5 days, 3 detectors, 2 harmonics", search
    yield "pulsars: heterodyne 10 in 4096 s", lambda factor: heterodyne(10 * factor, 1)
    yield "pulsars: heterodyne 30 in 16384 s", lambda factor: heterodyne(30 * factor, 4)
    yield "strain: heterodyne 4096 s for 10 pulsars", lambda factor: heterodyne(10, factor)
    yield "run length: merge 36.5 days for 30 pulsars", merge


def main() -> None:
    use_one_core()
    print("| what grows, and its usual size | time | at 10× | ratio | memory | at 10× |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for label, command in cases(Path(folder)):
            usual, large = run(command(1)), run(command(10))
            growth = large.seconds / usual.seconds
            times = f"{usual.seconds:.2f} s | {large.seconds:.2f} s | {growth:.1f}"
            print(
                f"| {label} | {times} | {usual.peak_mib:.0f} MiB | {large.peak_mib:.0f} MiB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
