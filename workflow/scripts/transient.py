from pathlib import Path

from cwduo.pipeline.job import job
from cwduo.pipeline.other_jobs import transient_job

with job(snakemake):
    files, folder = snakemake.input, Path(snakemake.output[0]).parent
    transient_job(
        snakemake.wildcards.pulsar, snakemake.params.row, files.files, files.indices, folder
    )
