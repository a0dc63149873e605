from importlib import import_module

from cwduo.io.tables import write_table
from cwduo.pipeline.job import job

with job(snakemake):
    study = import_module(f"cwduo.studies.{snakemake.wildcards.study}")
    write_table(snakemake.output[0], study.rows(snakemake.params.settings))
