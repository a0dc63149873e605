from cwduo.pipeline.job import job
from cwduo.pipeline.other_jobs import population_job

with job(snakemake):
    files = snakemake.output
    population_job(snakemake.input, snakemake.params.options, files.result, files.pictures)
