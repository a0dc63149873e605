from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import require_success
from cwduo.pipeline.strain_jobs import unfinished

with job(snakemake):
    problems = [*snakemake.params.problems, *unfinished(snakemake.input.receipts)]
    require_success(snakemake.input.results, problems)
