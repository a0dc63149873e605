from cwduo.pipeline.job import job
from cwduo.pipeline.strain_jobs import heterodyne_job

with job(snakemake):
    params = snakemake.params
    pars = dict(zip(params.names, snakemake.input.pars, strict=True))
    heterodyne_job(
        params.stretch, pars, params.options, snakemake.input.segments, snakemake.output[0]
    )
