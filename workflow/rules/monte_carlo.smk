# The paper's experiment: basis → inject → estimate → aggregate → tables.


rule basis:
    """The basis functions of both harmonics, shared by every injection."""
    output:
        "results/basis.npz",
    params:
        pulsar=settings["pulsar"],
        detector=settings["detector"],
        data=settings["data"],
        code=fingerprint("basis"),
    log:
        "logs/basis.log",
    resources:
        **needs(megabytes=300, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/basis.py"


rule inject:
    """One batch of time series, each reduced to its sums."""
    input:
        "results/basis.npz",
    output:
        "results/injections/{model}/snr{snr}/seed{seed}.npz",
    params:
        source=lambda w: plan.injected(settings, w.model),
        noise_ratio=settings["noise_ratio"],
        realisations=lambda w: plan.share(settings, int(w.seed)),
        code=fingerprint("inject"),
    log:
        "logs/inject/{model}/snr{snr}/seed{seed}.log",
    resources:
        **needs(megabytes=150, minutes=1),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/inject.py"


# A batch is fitted in milliseconds, and a new process takes most of a second to load Numba. So
# Snakemake's own threads do it, unless the job runs elsewhere or in an environment of its own.
if internals.runs_in_threads(workflow):

    rule estimate:
        """Fit one model to one batch."""
        input:
            "results/injections/{model}/snr{snr}/seed{seed}.npz",
        output:
            "results/estimates/{model}/snr{snr}/seed{seed}.npz",
        params:
            method=settings["fit"],
            code=fingerprint("estimate"),
        log:
            "logs/estimate/{model}/snr{snr}/seed{seed}.log",
        resources:
            **needs(megabytes=400, minutes=1),
        run:
            from cwduo.paper.estimate import estimate

            estimate(input[0], output[0], wildcards.model, params.method)

else:

    rule estimate:
        """Fit one model to one batch."""
        input:
            "results/injections/{model}/snr{snr}/seed{seed}.npz",
        output:
            "results/estimates/{model}/snr{snr}/seed{seed}.npz",
        params:
            method=settings["fit"],
            code=fingerprint("estimate"),
        log:
            "logs/estimate/{model}/snr{snr}/seed{seed}.log",
        resources:
            **needs(megabytes=400, minutes=1),
        conda:
            "../../envs/cwduo.yaml"
        script:
            "../scripts/estimate.py"


rule aggregate:
    """Pool the seeds of one model."""
    localrule: True
    input:
        injections=expand(
            "results/injections/{{model}}/snr{snr}/seed{seed}.npz",
            snr=plan.snr_labels(settings),
            seed=sorted(settings["seeds"]),
        ),
        estimates=expand(
            "results/estimates/{{model}}/snr{snr}/seed{seed}.npz",
            snr=plan.snr_labels(settings),
            seed=sorted(settings["seeds"]),
        ),
    output:
        summary="results/models/{model}/summary.tsv",
        noise="results/models/{model}/noise.tsv",
    params:
        seeds=len(settings["seeds"]),
        code=fingerprint("aggregate"),
    log:
        "logs/aggregate/{model}.log",
    resources:
        **needs(megabytes=200, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/aggregate.py"


rule join_models:
    """One table for all models."""
    localrule: True
    input:
        expand("results/models/{model}/{{table}}.tsv", model=settings["models"]),
    output:
        "results/tables/{table}.tsv",
    wildcard_constraints:
        table="summary|noise|threshold|detection|coverage",
    params:
        code=fingerprint("join"),
    log:
        "logs/join/{table}.log",
    resources:
        **needs(megabytes=100, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/join.py"


rule noise_ratio:
    """N = ASD(f)/ASD(2f) of the design curves."""
    localrule: True
    output:
        "results/tables/noise_ratio.tsv",
    params:
        code=fingerprint("noise_ratio"),
    log:
        "logs/noise_ratio.log",
    resources:
        **needs(megabytes=200, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/noise_ratio.py"


rule claims:
    """Test every claim of the paper."""
    input:
        summary="results/tables/summary.tsv",
        noise="results/tables/noise.tsv",
        noise_ratio="results/tables/noise_ratio.tsv",
        basis="results/basis.npz",
    output:
        "results/tables/claims.tsv",
    params:
        seed=min(settings["seeds"]),
        code=fingerprint("claims"),
    log:
        "logs/claims.log",
    resources:
        **needs(megabytes=400, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/claims.py"
