"""Step 1 of the Monte Carlo: simulate a batch of time series and store sufficient statistics.

The Monte Carlo reproduces that of Bejger and Królak. σ_1 and σ_2 are the noise standard deviations
at once and twice the spin frequency (harmonics 1 and 2).
"""

from collections.abc import Mapping

from cwduo.errors import InputError
from cwduo.io.arrays_file import read_arrays, write_arrays
from cwduo.model import ModelLike, as_model
from cwduo.model.general import PHYSICAL_PARAMETERS
from cwduo.simulation.draws import generator
from cwduo.simulation.series import Experiment, simulate_sums
from cwduo.text import AnyPath


def inject(
    basis_file: AnyPath,
    output: AnyPath,
    model: ModelLike,
    source: Mapping[str, float],
    snr: float,
    noise_ratio: float,
    seed: int,
    count: int,
) -> None:
    """Inject one source into `count` realisations of white Gaussian noise, and write an .npz file.

    The source keeps its configured parameters. The noise is scaled so that the SNR of both
    harmonics together, summed in quadrature over the network, is `snr`, and so that σ_1/σ_2 is
    `noise_ratio`. The random numbers depend only on the seed, the model and the SNR.
    """
    model = as_model(model)
    basis = read_arrays(basis_file)["basis"]
    # The seven physical parameters are shared by all models, each of which uses those that it has.
    if unknown := sorted(source.keys() - {*model.parameters, *PHYSICAL_PARAMETERS}):
        raise InputError(f"injection: the {model.name} model has no {unknown[0]}; remove it")
    try:
        parameters = model.pack(source)
    except KeyError as name:
        raise InputError(f"injection: the {model.name} model needs {name}; add it") from None
    model.require_within_bounds(source)
    truth = model.canonical(parameters)
    z = model.amplitudes(truth)
    experiment = Experiment.of(basis)
    if not z.any():
        raise InputError(
            f"injection: these parameters give the {model.name} model no signal; "
            "set non-zero amplitudes and angles, such as h0 and theta"
        )
    # z holds the complex amplitudes of the two antenna patterns at each harmonic. `weight` is their
    # inverse covariance, the antenna-pattern matrix.
    sigma = experiment.noise_for(z, snr, noise_ratio)
    sums = simulate_sums(basis, z, sigma, count, generator(seed, model.name, snr))
    weight = experiment.weight(sigma)
    write_arrays(output, **vars(sums), truth=truth, z=z, sigma=sigma, weight=weight, snr=snr)
