# From strain to heterodyned streams: a job for each stretch of time, then a merge.


rule heterodyne_stretch:
    """Both harmonics of every pulsar, from one stretch of strain."""
    input:
        lambda w: plan.tracked(plan.stretch_files(settings, w.stretch)),
    output:
        "results/stretches/{stretch}.sums",
    params:
        stretch=lambda w: plan.catalogue(settings).plan_of(w.stretch),
        pars=lambda w: plan.catalogue(settings).from_strain,
        options=settings["heterodyne"],
        segments=lambda w: plan.segment_files(settings),
        stamps=lambda w: plan.stamps(plan.stretch_files(settings, w.stretch)),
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
        pars=lambda w: plan.tracked(plan.catalogue(settings).from_strain.values()),
    output:
        directory("results/heterodyned/{detector}"),
    wildcard_constraints:
        detector="[A-Z][0-9]",
    params:
        pars=lambda w: plan.catalogue(settings).from_strain,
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
