from cwduo.io.tables import write_table
from cwduo.pipeline.job import job
from cwduo.studies.aggregate import aggregate

with job(snakemake):
    files = snakemake.input.injections, snakemake.input.estimates
    summary, noise = aggregate(snakemake.wildcards.model, *files, snakemake.params.seeds)
    write_table(snakemake.output.summary, summary)
    write_table(snakemake.output.noise, noise)
