from cwduo.io.tables import write_table
from cwduo.paper.noise_ratio import noise_ratio_rows
from cwduo.pipeline.job import job

with job(snakemake):
    write_table(snakemake.output[0], noise_ratio_rows())
