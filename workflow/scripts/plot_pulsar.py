from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import page_job

with job(snakemake):
    files = snakemake.input
    page_job(files.result, files.samples, files.spectrum, snakemake.output)
