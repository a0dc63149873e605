from pathlib import Path

from cwduo.pipeline.job import job, located_pars
from cwduo.pipeline.strain_jobs import Setting, opening_job

with job(snakemake):
    setting = Setting(located_pars(snakemake), snakemake.params.options, snakemake.params.sources)
    opening_job(setting, Path(snakemake.output[0]))
