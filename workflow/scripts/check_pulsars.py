from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import require_success
from cwduo.pipeline.strain_jobs import unfinished

with job(snakemake):
    problems = [*snakemake.params.problems, *unfinished(snakemake.input.receipts)]
    files = snakemake.input
    require_success([*files.results, *files.scans, *files.transients], problems)
