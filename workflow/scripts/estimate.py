from cwduo.pipeline.job import job
from cwduo.studies.estimate import estimate

with job(snakemake):
    estimate(
        snakemake.input[0], snakemake.output[0], snakemake.wildcards.model, snakemake.params.method
    )
