from pathlib import Path

from cwduo.pipeline.documents import manuscript_job
from cwduo.pipeline.job import job

with job(snakemake):
    manuscript_job(snakemake.input, snakemake.params.layout, Path(snakemake.output[0]).parent)
