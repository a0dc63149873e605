from pathlib import Path

from cwduo.pipeline.job import job, located_pars
from cwduo.pipeline.strain_jobs import Setting, merge_job

with job(snakemake):
    setting = Setting(located_pars(snakemake), snakemake.params.options)
    gone = snakemake.params.deleted, snakemake.params.unresolved
    merge_job(snakemake.input.parts, *gone, setting, Path(snakemake.output[0]))
