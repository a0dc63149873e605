from cwduo.io.tables import write_table
from cwduo.paper.aggregate import aggregate
from cwduo.pipeline.job import job

with job(snakemake):
    files = snakemake.input.injections, snakemake.input.estimates
    summary, noise = aggregate(snakemake.wildcards.model, *files, snakemake.params.seeds)
    write_table(snakemake.output.summary, summary)
    write_table(snakemake.output.noise, noise)
