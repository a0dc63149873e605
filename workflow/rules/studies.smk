# Simulations of questions that Bejger and Królak's paper leaves open. Each study's name is a target,
# and docs/explanation/studies.md says what it asks. The rule `join_models` merges per-model tables.


rule study:
    """Run one study for one signal model."""
    input:
        "<results>/basis.npz",
    output:
        "<results>/models/{model}/{study}.tsv",
    wildcard_constraints:
        study="threshold|detection|coverage",
    params:
        settings=lambda w: plan.study_settings(config, w.study),
        code=lambda w: fingerprint("study", f"studies.{w.study}"),
    log:
        "<logs>/studies/{study}/{model}.log",
    benchmark:
        "<logs>/benchmarks/studies/{study}/{model}.tsv"
    resources:
        **needs(megabytes=600, minutes=20),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/study.py"


rule data_study:
    """Run a study that searches simulated heterodyned data."""
    output:
        "<results>/tables/{study}.tsv",
    wildcard_constraints:
        study="lines|gain|catalogue|glitch|tracking",
    params:
        settings=lambda w: plan.study_settings(config, w.study),
        code=lambda w: fingerprint("data_study", f"studies.{w.study}"),
    log:
        "<logs>/studies/{study}.log",
    benchmark:
        "<logs>/benchmarks/studies/{study}.tsv"
    resources:
        **needs(megabytes=600, minutes=30),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/data_study.py"


rule forecast_table:
    """Forecast the SNRs and parameter errors of pulsars at their spin-down limits."""
    localrule: True
    input:
        lambda w: tracked(plan.forecast_files(config)),
    output:
        "<results>/tables/forecast.tsv",
    params:
        table=lambda w: plan.forecast_files(config)[0],
        stamps=lambda w: stamps(plan.forecast_files(config)),
        network=plan.forecast_network(config),
        days=config["studies"]["forecast"]["days"],
        code=fingerprint("forecast"),
    log:
        "<logs>/forecast_table.log",
    resources:
        **needs(megabytes=250, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/forecast.py"


rule study_figure:
    """Plot one figure of a study."""
    input:
        lambda w: f"<results>/tables/{w.figure.split('_')[0]}.tsv",
    output:
        "<results>/figures/{figure}.pdf",
        report(
            "<results>/figures/{figure}.png",
            caption="../report/study.rst",
            category="Studies",
            labels={"result": "{figure}"},
        ),
    wildcard_constraints:
        figure="|".join(sum(plan.STUDY_FIGURES.values(), ())),
    params:
        module=lambda w: f"studies.figures.{w.figure.split('_')[0]}",
        function=lambda w: w.figure,
        caption=lambda w: CAPTIONS[w.figure],
        code=lambda w: fingerprint("plot", f"studies.figures.{w.figure.split('_')[0]}"),
    log:
        "<logs>/figures/{figure}.log",
    resources:
        **needs(megabytes=300, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/plot.py"


for study in plan.STUDY_FIGURES:

    rule:
        name:
            study
        localrule: True
        input:
            plan.study_files([study]),


rule studies:
    """Run all the studies."""
    localrule: True
    input:
        plan.study_files(plan.available_studies(config)),
        "<results>/report/provenance.html",
