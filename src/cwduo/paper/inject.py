"""The Monte Carlo's first step: one batch of time series, reduced and stored."""

from collections.abc import Mapping
from typing import Any

from cwduo.errors import InputError
from cwduo.inference.real_series import Sums
from cwduo.io.arrays_file import read_arrays, write_arrays
from cwduo.model import MODELS
from cwduo.simulation.draws import generator
from cwduo.simulation.series import Experiment, simulate_sums
from cwduo.text import AnyPath


def inject(
    basis_file: AnyPath,
    output: AnyPath,
    name: str,
    values: Mapping[str, float],
    snr: float,
    noise_ratio: float,
    seed: int,
    count: int,
) -> None:
    """The source stays as configured; the noise is scaled to give the SNR."""
    model = MODELS[name]
    basis = read_arrays(basis_file)["basis"]
    truth = model.canonical(model.pack(values))
    z = model.amplitudes(truth)
    experiment = Experiment.of(basis)
    if not z.any():
        raise InputError(f"injection: these parameters give the {name} model no signal")
    sigma = experiment.noise_for(z, snr, noise_ratio)
    sums = simulate_sums(basis, z, sigma, count, generator(seed, name, snr))
    weight = experiment.weight(sigma)
    write_arrays(output, **vars(sums), truth=truth, z=z, sigma=sigma, weight=weight, snr=snr)


def stored_sums(arrays: Mapping[str, Any]) -> Sums:
    return Sums(arrays["correlation"], arrays["residual"], arrays["gram"], int(arrays["n"]))
