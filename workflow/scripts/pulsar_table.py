from cwduo.io.tables import write_table
from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import table_row

with job(snakemake):
    write_table(snakemake.output[0], map(table_row, snakemake.input))
