from cwduo.pipeline.job import job
from cwduo.pipeline.search_jobs import search_job

with job(snakemake):
    inputs = snakemake.input.files, snakemake.input.indices
    search_job(snakemake.wildcards.pulsar, snakemake.params.row, *inputs, *snakemake.output)
