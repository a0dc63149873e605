from pathlib import Path

from cwduo.pipeline.job import job, located
from cwduo.pipeline.strain_jobs import heterodyne_job

with job(snakemake):
    params, receipt = snakemake.params, Path(snakemake.output[0])
    pars = {name: located(path, snakemake.input) for name, path in params.pars.items()}
    heterodyne_job(params.stretch, pars, params.options, params.segments, receipt)
