from cwduo.paper.estimate import estimate
from cwduo.pipeline.job import job

with job(snakemake):
    estimate(
        snakemake.input[0], snakemake.output[0], snakemake.wildcards.model, snakemake.params.method
    )
