# The Monte Carlo simulation of Bejger and Królak's paper:
# basis → inject → estimate → aggregate → claims.
# Each rule's `code` is a hash of the library code that it runs, so editing that code reruns it.


rule basis:
    """Compute the four JKS basis waveforms of each harmonic, which all injections use."""
    input:
        lambda w: tracked(plan.pulsar_files(experiment(w))),
    output:
        "<results>/basis.npz",
    params:
        pulsar=lambda w: plan.simulated_pulsar(experiment(w)),
        detector=lambda w: experiment(w)["detector"],
        data=lambda w: experiment(w)["data"],
        catalogue=lambda w: plan.simulation_catalogue(experiment(w)),
        stamps=lambda w: stamps(plan.pulsar_files(experiment(w))),
        code=fingerprint("basis"),
    log:
        "<logs>/basis.log",
    resources:
        **needs(megabytes=300, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/basis.py"


rule inject:
    """Add the signal to one batch of noise realisations, and keep their sufficient statistics."""
    input:
        "<results>/basis.npz",
    output:
        "<results>/injections/{model}/snr{snr}/seed{seed}.npz",
    params:
        source=lambda w: plan.source_parameters(experiment(w), w.model),
        noise_ratio=lambda w: experiment(w)["noise_ratio"],
        realisations=lambda w: plan.realisations_of_seed(experiment(w), int(w.seed)),
        model_file=lambda w: plan.model_file(experiment(w), w.model),
        model_stamp=lambda w: stamps([plan.model_file(experiment(w), w.model) or ""]),
        code=fingerprint("inject"),
    log:
        "<logs>/inject/{model}/snr{snr}/seed{seed}.log",
    threads: 1
    resources:
        **needs(megabytes=150, minutes=1),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/inject.py"


rule estimate:
    """Fit one model to one batch of noise realisations."""
    input:
        "<results>/injections/{model}/snr{snr}/seed{seed}.npz",
    output:
        "<results>/estimates/{model}/snr{snr}/seed{seed}.npz",
    params:
        method=lambda w: experiment(w)["fit"],
        model_file=lambda w: plan.model_file(experiment(w), w.model),
        code=fingerprint("estimate"),
    log:
        "<logs>/estimate/{model}/snr{snr}/seed{seed}.log",
    benchmark:
        "<logs>/benchmarks/estimate/{model}/snr{snr}/seed{seed}.tsv"
    threads: 1
    resources:
        **needs(megabytes=400, minutes=1),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/estimate.py"


rule aggregate:
    """Pool the seeds of one model, and compute the bias and standard deviation at each SNR."""
    localrule: True
    input:
        injections=lambda w: plan.batch_files(experiment(w), "injections", w.model),
        estimates=lambda w: plan.batch_files(experiment(w), "estimates", w.model),
    output:
        summary="<results>/models/{model}/summary.tsv",
        noise="<results>/models/{model}/noise.tsv",
    params:
        seeds=lambda w: len(experiment(w)["seeds"]),
        model_file=lambda w: plan.model_file(experiment(w), w.model),
        code=fingerprint("aggregate"),
    log:
        "<logs>/aggregate/{model}.log",
    resources:
        **needs(megabytes=200, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/aggregate.py"


rule join_models:
    """Concatenate the tables of all models, from the rule `aggregate` or the rule `study`."""
    localrule: True
    input:
        lambda w: plan.model_tables(experiment(w), w.table),
    output:
        "<results>/tables/{table}.tsv",
    wildcard_constraints:
        table="summary|noise|threshold|detection|coverage",
    params:
        code=fingerprint("join"),
    log:
        "<logs>/join/{table}.log",
    resources:
        **needs(megabytes=100, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/join.py"


rule noise_ratio:
    """Tabulate the noise ratio N = ASD(f)/ASD(2f) of the detectors' design curves."""
    localrule: True
    output:
        "<results>/tables/noise_ratio.tsv",
    params:
        code=fingerprint("noise_ratio"),
    log:
        "<logs>/noise_ratio.log",
    resources:
        **needs(megabytes=200, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/noise_ratio.py"


rule claims:
    """Test each of the paper's claims against the simulation."""
    input:
        summary="<results>/tables/summary.tsv",
        noise="<results>/tables/noise.tsv",
        noise_ratio="<results>/tables/noise_ratio.tsv",
        basis="<results>/basis.npz",
    output:
        "<results>/tables/claims.tsv",
    params:
        seed=lambda w: min(experiment(w)["seeds"]),
        code=fingerprint("claims"),
    log:
        "<logs>/claims.log",
    benchmark:
        "<logs>/benchmarks/claims.tsv"
    resources:
        **needs(megabytes=400, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/claims.py"
