from pathlib import Path

from cwduo.pipeline.job import job
from cwduo.pipeline.narrowband_jobs import conclude_job

with job(snakemake):
    files, folder = snakemake.input, Path(snakemake.output[0]).parent
    conclude_job(snakemake.wildcards.pulsar, files.files, files.indices, files.parts, folder)
