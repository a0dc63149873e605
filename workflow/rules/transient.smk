# A search after each glitch, for the pulsars that ask for one.


rule search_transient:
    """Search after each glitch of one pulsar."""
    input:
        files=lambda w: plan.tracked(plan.catalogue(settings).pulsars[w.pulsar].files()),
        indices=lambda w: plan.indices(settings, w.pulsar),
    output:
        "results/transient/{pulsar}/result.json",
        "results/transient/{pulsar}/two_f.png",
    params:
        row=lambda w: vars(plan.catalogue(settings).pulsars[w.pulsar]),
        stamps=lambda w: plan.stamps(plan.catalogue(settings).pulsars[w.pulsar].files()),
        code=fingerprint("transient"),
    log:
        "logs/transient/{pulsar}.log",
    resources:
        **needs(megabytes=1500, minutes=20),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/transient.py"


rule transient_table:
    """The limits of every glitch at round durations."""
    localrule: True
    input:
        lambda w: plan.transient_results(settings),
    output:
        "results/tables/transients.tsv",
    params:
        code=fingerprint("transient_table"),
    log:
        "logs/transient_table.log",
    resources:
        **needs(megabytes=400, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/transient_table.py"
