from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import page_job

with job(snakemake):
    page_job(snakemake.input, snakemake.output)
