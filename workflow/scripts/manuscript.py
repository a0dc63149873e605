from pathlib import Path

from cwduo.pipeline.documents import manuscript_job
from cwduo.pipeline.job import job

with job(snakemake):
    folder = Path(snakemake.output[0]).parent
    manuscript_job(snakemake.input, snakemake.params.layout, folder, *snakemake.input.published)
