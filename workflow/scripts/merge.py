from pathlib import Path

from cwduo.pipeline.job import job, located
from cwduo.pipeline.strain_jobs import merge_job

with job(snakemake):
    pars = {name: located(path, snakemake.input) for name, path in snakemake.params.pars.items()}
    merge_job(snakemake.input.parts, pars, snakemake.params.options, Path(snakemake.output[0]))
