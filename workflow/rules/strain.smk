# From strain to heterodyned streams: a job for each stretch of time, then a merge.
# The data are in results/heterodyned/{detector}, of which Snakemake owns only the index.

from cwduo.pipeline.strain_plan import download_slots


# The jobs on one machine share heterodyne.scratch; those on a cluster do not wait for each other.
resource_scopes:
    downloads="local",


workflow.register_resource("downloads", download_slots(settings["heterodyne"]["scratch"]))


rule heterodyne_stretch:
    """Add one stretch of strain to the store, for every pulsar that lacks it."""
    input:
        lambda w: plan.tracked(plan.stretch_files(settings, w.stretch)),
    output:
        "results/stretches/{stretch}.json",
    params:
        stretch=lambda w: vars(plan.catalogue(settings).strain.stretches[w.stretch]),
        pars=lambda w: plan.catalogue(settings).from_strain,
        options=settings["heterodyne"],
        segments=lambda w: plan.segment_files(settings),
        stamps=lambda w: plan.stamps(plan.stretch_files(settings, w.stretch)),
        code=fingerprint("heterodyne"),
    log:
        "logs/heterodyne/{stretch}.log",
    resources:
        **needs(
            megabytes=lambda w: plan.catalogue(settings).strain.stretches[w.stretch].megabytes,
            minutes=15,
        ),
        downloads=lambda w: int(plan.catalogue(settings).strain.stretches[w.stretch].downloads),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/heterodyne.py"


rule merge_stretches:
    """Write one detector's file for each pulsar and harmonic from the store."""
    input:
        parts=lambda w: plan.receipts(settings, w.detector),
        pars=lambda w: plan.tracked(plan.catalogue(settings).from_strain.values()),
    output:
        "results/heterodyned/{detector}/index.json",
    wildcard_constraints:
        detector="[A-Z][0-9]",
    params:
        pars=lambda w: plan.catalogue(settings).from_strain,
        options=settings["heterodyne"],
        stamps=lambda w: plan.stamps(plan.catalogue(settings).from_strain.values()),
        code=fingerprint("merge"),
    log:
        "logs/merge/{detector}.log",
    resources:
        **needs(megabytes=800, minutes=30),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/merge.py"
