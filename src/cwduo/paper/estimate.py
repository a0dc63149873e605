"""The Monte Carlo's second step: fit one stored batch."""

import numpy as np

from cwduo.inference.fit import fit
from cwduo.io.arrays_file import read_arrays, write_arrays
from cwduo.model import MODELS
from cwduo.paper.inject import stored_sums
from cwduo.text import AnyPath

_DRAWS_AT_ONCE = 4096


def estimate(injection: AnyPath, output: AnyPath, name: str, method: str) -> None:
    projection = stored_sums(read_arrays(injection)).projection()
    fits = [
        fit(MODELS[name], projection[start : start + _DRAWS_AT_ONCE], method=method)
        for start in range(0, projection.shape[0], _DRAWS_AT_ONCE)
    ]
    write_arrays(
        output, **{key: np.concatenate([vars(f)[key] for f in fits]) for key in vars(fits[0])}
    )
