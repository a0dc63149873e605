from cwduo.io.tables import write_table
from cwduo.pipeline.job import job
from cwduo.studies.forecast import rows

with job(snakemake):
    write_table(
        snakemake.output[0],
        rows(snakemake.params.table, snakemake.params.network, snakemake.params.days),
    )
