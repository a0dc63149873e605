# A narrowband scan of each pulsar that asks for one, in as many jobs as its box needs.


checkpoint size_box:
    """Count the templates, which only the data can tell."""
    input:
        files=lambda w: plan.tracked(plan.catalogue(settings).pulsars[w.pulsar].files()),
        indices=lambda w: plan.indices(settings, w.pulsar),
    output:
        "results/narrowband/{pulsar}/plan.json",
    params:
        row=lambda w: vars(plan.catalogue(settings).pulsars[w.pulsar]),
        templates_per_job=settings["narrowband"]["templates_per_job"],
        stamps=lambda w: plan.stamps(plan.catalogue(settings).pulsars[w.pulsar].files()),
        code=fingerprint("size_box"),
    log:
        "logs/narrowband/{pulsar}/plan.log",
    resources:
        **needs(megabytes=1000, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/size_box.py"


rule scan_box:
    """One part of a box."""
    input:
        files=lambda w: plan.tracked(plan.catalogue(settings).pulsars[w.pulsar].files()),
        indices=lambda w: plan.indices(settings, w.pulsar),
        plan="results/narrowband/{pulsar}/plan.json",
    output:
        "results/narrowband/{pulsar}/parts/{part}of{parts}-{digest}.npz",
    params:
        row=lambda w: vars(plan.catalogue(settings).pulsars[w.pulsar]),
        code=fingerprint("scan_box"),
    log:
        "logs/narrowband/{pulsar}/{part}of{parts}-{digest}.log",
    resources:
        **needs(megabytes=1000, minutes=30),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/scan_box.py"


rule conclude_box:
    """Candidates, vetoes and limits, from all the parts."""
    input:
        files=lambda w: plan.tracked(plan.catalogue(settings).pulsars[w.pulsar].files()),
        indices=lambda w: plan.indices(settings, w.pulsar),
        plan="results/narrowband/{pulsar}/plan.json",
        parts=lambda w: plan.scan_parts(checkpoints.size_box.get(**w).output[0], w.pulsar),
    output:
        "results/narrowband/{pulsar}/result.json",
        "results/narrowband/{pulsar}/best.par",
        report(
            "results/narrowband/{pulsar}/two_f.png",
            caption="../report/narrowband.rst",
            category="Narrowband",
            labels={"result": "{pulsar}"},
        ),
    params:
        code=fingerprint("conclude_box"),
    log:
        "logs/narrowband/{pulsar}/result.log",
    resources:
        **needs(megabytes=1000, minutes=10),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/conclude_box.py"
