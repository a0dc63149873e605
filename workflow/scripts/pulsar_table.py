from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import write_tables

with job(snakemake):
    write_tables(snakemake.input.results, snakemake.input.scans, snakemake.output)
