from pathlib import Path

from cwduo.pipeline.job import job
from cwduo.pipeline.search_jobs import search_job

with job(snakemake):
    files, folder = snakemake.input, Path(snakemake.output.result).parent
    search_job(snakemake.wildcards.pulsar, snakemake.params.row, files.files, files.indices, folder)
