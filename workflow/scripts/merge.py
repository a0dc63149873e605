from pathlib import Path

from cwduo.pipeline.job import job
from cwduo.pipeline.strain_jobs import merge_job

with job(snakemake):
    pars = dict(zip(snakemake.params.names, snakemake.input.pars, strict=True))
    merge_job(
        snakemake.input.parts, pars, snakemake.params.allow_unmodelled, Path(snakemake.output[0])
    )
