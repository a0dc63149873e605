"""The Monte Carlo's third step: pool the seeds of each SNR of one model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cwduo.io.arrays_file import read_arrays
from cwduo.model import MODELS
from cwduo.paper.inject import stored_sums
from cwduo.simulation.summary import noise_rows, summarise
from cwduo.text import AnyPath

Rows = list[dict[str, Any]]


def aggregate(
    name: str, injections: Sequence[AnyPath], estimates: Sequence[AnyPath], seeds: int
) -> tuple[Rows, Rows]:
    """Rows of the summary and of the noise table. Files come by SNR, then by seed."""
    summary = []
    noise = []
    for start in range(0, len(injections), seeds):
        batches = [
            read_arrays(injections[k]) | read_arrays(estimates[k])
            for k in range(start, start + seeds)
        ]
        pooled = batches[0] | {
            key: np.concatenate([batch[key] for batch in batches])
            for key in ("correlation", "residual", "parameters", "at_edge")
        }
        point = {"model": name, "snr": float(pooled["snr"])}
        fits = (pooled[key] for key in ("truth", "weight", "parameters", "at_edge"))
        summary += [point | row for row in summarise(MODELS[name], *fits)]
        noise += [
            point | row for row in noise_rows(stored_sums(pooled), pooled["z"], pooled["sigma"])
        ]
    return summary, noise
