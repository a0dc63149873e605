from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import require_success

with job(snakemake):
    require_success(snakemake.input.results, snakemake.params.problems)
