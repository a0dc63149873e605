from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import read_searched, write_tables

with job(snakemake):
    searched = read_searched(snakemake.input.results, snakemake.input.scans)
    write_tables(searched, snakemake.params.left_out, snakemake.params.layout, snakemake.output)
