from cwduo.pipeline.job import job
from cwduo.pipeline.narrowband_jobs import plan_job

with job(snakemake):
    params, files = snakemake.params, snakemake.input
    inputs = snakemake.wildcards.pulsar, params.row, files.files, files.indices
    plan_job(inputs, params.templates_per_job, params.code, snakemake.output[0])
