from importlib import import_module

from cwduo.io.arrays_file import read_arrays
from cwduo.io.tables import write_table
from cwduo.pipeline.job import job
from cwduo.simulation.series import Experiment

with job(snakemake):
    study = import_module(f"cwduo.studies.{snakemake.wildcards.study}")
    experiment = Experiment.of(read_arrays(snakemake.input[0])["basis"])
    rows = study.rows(snakemake.wildcards.model, experiment, snakemake.params.settings)
    write_table(snakemake.output[0], rows, study.COLUMNS)
