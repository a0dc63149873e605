from cwduo.io.tables import write_table
from cwduo.pipeline.job import job
from cwduo.studies.noise_ratio import noise_ratio_rows

with job(snakemake):
    write_table(snakemake.output[0], noise_ratio_rows())
