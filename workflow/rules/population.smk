# All the pulsars together.


rule combine_pulsars:
    """The scale of the deformations, from every search that can enter."""
    localrule: True
    input:
        lambda w: plan.pulsar_results(settings),
    output:
        result="results/population/result.json",
        pictures=multiext("results/population/population", ".png", ".pdf"),
    params:
        options=settings["population"],
        code=fingerprint("population"),
    log:
        "logs/population.log",
    resources:
        **needs(megabytes=600, minutes=10),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/population.py"


rule population:
    """The population."""
    localrule: True
    input:
        "results/population/result.json",
