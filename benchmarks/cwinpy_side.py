"""CWInPy's half of each benchmark. It runs in CWInPy's own environment, and prints JSON."""

import json
import sys
from pathlib import Path


def search(folder: str, h0_max: str, par: str, hanford: str, livingston: str) -> dict:
    """Sample the triaxial model, and return the means, standard deviations and limit on h0."""
    import numpy as np
    from bilby.core.prior import PriorDict, Sine, Uniform
    from cwinpy.pe import pe

    priors = {
        "h0": Uniform(0, float(h0_max), "h0"),
        "phi0": Uniform(0, np.pi, "phi0"),
        "psi": Uniform(0, np.pi / 2, "psi"),
        "iota": Sine(name="iota"),
    }
    data = {"H1": hanford, "L1": livingston}
    samples = pe(
        par_file=par, data_file=data, prior=PriorDict(priors), outdir=folder, label="run"
    ).result.posterior
    samples["cos_iota"] = np.cos(samples["iota"])
    moments = {
        name: [samples[name].mean(), samples[name].std()]
        for name in ("h0", "cos_iota", "psi", "phi0")
    }
    return {"posterior": moments, "h0_95": samples["h0"].quantile(0.95), "samples": len(samples)}


def search_dual(folder: str, c21_max: str, c22_max: str, par: str, *files: str) -> dict:
    """Sample both harmonics. `files` are H1's harmonics 1 and 2, followed by L1's."""
    import numpy as np
    from bilby.core.prior import PriorDict, Sine, Uniform
    from cwinpy.pe import pe

    bounds = {"c21": float(c21_max), "c22": float(c22_max), "psi": np.pi / 2}
    bounds |= dict.fromkeys(("phi21", "phi22"), 2 * np.pi)
    priors = {name: Uniform(0, bound, name) for name, bound in bounds.items()}
    result = pe(
        par_file=par,
        data_file_1f={"H1": files[0], "L1": files[2]},
        data_file_2f={"H1": files[1], "L1": files[3]},
        prior=PriorDict(priors | {"iota": Sine(name="iota")}),
        # By default CWInPy removes 0.1 % of Gaussian samples as outliers, which shifts the
        # posterior of a weak signal. The other tasks keep that default, for their real data.
        data_kwargs={"remove_outliers": False},
        outdir=folder,
        label="run",
    ).result
    samples = result.posterior.assign(cos_iota=np.cos(result.posterior["iota"]))
    # Centre each phase, or one sample that wraps around would dominate its standard deviation.
    for name in ("phi21", "phi22"):
        phasors = np.exp(1j * samples[name].to_numpy())
        samples[name] = np.angle(phasors.mean()) + np.angle(phasors / phasors.mean())
    return {
        "posterior": {k: [samples[k].mean(), samples[k].std()] for k in (*bounds, "cos_iota")},
        "limits": {name: samples[name].quantile(0.95) for name in ("c21", "c22")},
        "ln_odds": result.log_bayes_factor,
        "ln_odds_error": result.log_evidence_err,
    }


def heterodyne(folder: str, strain: str, start: str, end: str, *pars: str) -> dict:
    """Heterodyne a frame file at both harmonics, and return the output paths by name."""
    from cwinpy.heterodyne import Heterodyne

    streams = {}
    for harmonic in (1, 2):
        job = Heterodyne(
            starttime=int(start),
            endtime=int(end),
            segmentlist=[(int(start), int(end))],
            detector="H1",
            channel="H1:TEST-STRAIN",
            framecache=[strain],
            strictdatarequirement=True,
            pulsarfiles=list(pars),
            freqfactor=harmonic,
            resamplerate=1 / 60,
            includessb=True,
            includebsb=True,
            output=folder,
        )
        job.heterodyne()
        for name in job.pulsars:
            (path,) = Path(folder).glob(f"*{name}_H1_{harmonic}_*.hdf5")
            streams[f"{name}_H1_{harmonic}"] = str(path)
    return streams


def blocks(par: str, *files: str) -> list:
    """Return the lengths of the chunks that have one noise variance in CWInPy's likelihood."""
    from cwinpy import HeterodynedData

    streams = (
        HeterodynedData(path, par=par, detector=name)
        for path, name in zip(files, ("H1", "L1"), strict=True)
    )
    return [[int(length) for length in stream.chunk_lengths] for stream in streams]


def read(*paths: str) -> list:
    """Return the times, data and barycentring flag that CWInPy reads from cwduo's files."""
    from cwinpy import HeterodynedData

    streams = (HeterodynedData(path, remove_outliers=False) for path in paths)
    return [
        [s.times.value.tolist(), s.data.real.tolist(), s.data.imag.tolist(), bool(s.include_ssb)]
        for s in streams
    ]


def likelihood(parameters: str, *paths: str) -> float:
    """Return CWInPy's ln likelihood ratio of a triaxial signal, from files that cwduo wrote."""
    from bilby.core.prior import PriorDict, Uniform
    from cwinpy import HeterodynedData, MultiHeterodynedData
    from cwinpy.pe.likelihood import TargetedPulsarLikelihood

    values = json.loads(parameters)
    priors = PriorDict({name: Uniform(-10, 10, name) for name in values})
    data = MultiHeterodynedData()
    for path in paths:
        data.add_data(HeterodynedData(path))
    peer = TargetedPulsarLikelihood(data, priors)
    peer.parameters = values
    return peer.log_likelihood() - peer.noise_log_likelihood()


def likelihood_rate(
    repeats: str, points_file: str, par: str, hanford: str, livingston: str
) -> dict:
    """Time TargetedPulsarLikelihood at given points, in the faster of its two implementations."""
    import time

    from bilby.core.prior import PriorDict, Uniform
    from cwinpy import MultiHeterodynedData
    from cwinpy.pe.likelihood import TargetedPulsarLikelihood

    values = json.loads(Path(points_file).read_text())
    points = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    priors = PriorDict({name: Uniform(min(x), max(x), name) for name, x in values.items()})
    data = MultiHeterodynedData({"H1": hanford, "L1": livingston}, par=par)
    seconds = []
    for numba in (False, True):
        peer = TargetedPulsarLikelihood(data, priors, numba=numba)
        peer.parameters = points[0]
        peer.log_likelihood()  # compiles the kernel
        for _ in range(int(repeats)):
            start = time.process_time()
            ln_likelihoods = []
            for point in points:
                peer.parameters = point
                ln_likelihoods.append(peer.log_likelihood())
            seconds.append(time.process_time() - start)
    noise = peer.noise_log_likelihood()
    return {"seconds": min(seconds), "ln_ratios": [x - noise for x in ln_likelihoods]}


def population(folder: str, bound: str, samples: str) -> dict:
    """Infer the scale of each distribution of the ellipticity, with CWInPy's default sampler."""
    import pandas as pd
    from bilby.core.prior import DeltaFunction, PriorDict, Uniform
    from bilby.core.result import Result
    from cwinpy.hierarchical import MassQuadrupoleDistribution

    pulsars, summaries = json.loads(Path(samples).read_text()), {}
    for name, cwinpy_name, key in (
        ("exponential", "exponential", "mu"),
        ("half_gaussian", "gaussian", "sigmas"),
    ):
        results = [
            Result(
                posterior=pd.DataFrame({"h0": pulsar["h0"]}),
                priors=PriorDict({"h0": Uniform(0, pulsar["h0_max"], "h0")}),
                search_parameter_keys=["h0"],
                log_evidence=pulsar["ln_odds"],
                log_noise_evidence=0.0,
                log_bayes_factor=pulsar["ln_odds"],
            )
            for pulsar in pulsars
        ]
        prior = Uniform(0, float(bound), key.rstrip("s"))
        result = MassQuadrupoleDistribution(
            results,
            gridrange=[1e-5 * float(bound), 10 * float(bound)],
            distribution=cwinpy_name,
            distkwargs={"mu": prior}
            if key == "mu"
            else {"mus": [DeltaFunction(0.0)], "sigmas": [prior]},
            use_ellipticity=True,
            sampler_kwargs={"outdir": folder, "label": name},
            dist=[pulsar["distance"] for pulsar in pulsars],
            f0=[pulsar["f0"] for pulsar in pulsars],
        ).sample()
        scale = result.posterior[result.search_parameter_keys[0]]
        summaries[name] = {
            "median": scale.median(),
            "upper_limit": scale.quantile(0.95),
            "ln_odds": result.log_evidence,
            "ln_odds_error": result.log_evidence_err,
        }
    return summaries


if __name__ == "__main__":
    task = {
        f.__name__: f
        for f in (
            search,
            search_dual,
            heterodyne,
            blocks,
            read,
            likelihood,
            likelihood_rate,
            population,
        )
    }[sys.argv[1]]
    print("\n" + json.dumps(task(*sys.argv[2:])))
