from cwduo.io.tables import join_tables
from cwduo.pipeline.job import job

with job(snakemake):
    join_tables(snakemake.input, snakemake.output[0])
