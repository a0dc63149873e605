# From strain to heterodyned streams: a job for each stretch of time, then a merge.


rule heterodyne_stretch:
    """Both harmonics of every pulsar, from one stretch of strain."""
    input:
        strain=lambda w: [file.path for file in plan.catalogue(settings).stretches[w.stretch].files],
        pars=lambda w: list(plan.catalogue(settings).from_strain().values()),
        segments=[user_file(path) for path in settings["heterodyne"]["segments"]],
    output:
        "results/stretches/{stretch}.sums",
    params:
        stretch=lambda w: plan.catalogue(settings).plan_of(w.stretch),
        names=lambda w: list(plan.catalogue(settings).from_strain()),
        options=settings["heterodyne"],
        code=fingerprint("heterodyne"),
    log:
        "logs/heterodyne/{stretch}.log",
    resources:
        **needs(megabytes=1500, minutes=15),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/heterodyne.py"


rule merge_stretches:
    """Join the stretches of one detector into a file for each pulsar and harmonic."""
    input:
        parts=lambda w: expand(
            "results/stretches/{name}.sums", name=plan.catalogue(settings).stretches_of(w.detector)
        ),
        pars=lambda w: list(plan.catalogue(settings).from_strain().values()),
    output:
        directory("results/heterodyned/{detector}"),
    wildcard_constraints:
        detector="[A-Z][0-9]",
    params:
        names=lambda w: list(plan.catalogue(settings).from_strain()),
        allow_unmodelled=settings["heterodyne"]["allow_unmodelled"],
        code=fingerprint("merge"),
    log:
        "logs/merge/{detector}.log",
    resources:
        **needs(megabytes=800, minutes=30),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/merge.py"
