from pathlib import Path

from cwduo.pipeline.job import job, located_pars
from cwduo.pipeline.strain_jobs import Setting, heterodyne_job

with job(snakemake):
    setting = Setting(located_pars(snakemake), snakemake.params.options)
    heterodyne_job(snakemake.params.stretch, setting, Path(snakemake.output[0]))
