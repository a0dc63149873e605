from importlib import import_module

from cwduo.io.tables import read_results
from cwduo.pipeline.job import job
from cwduo.plotting import save

with job(snakemake):
    draw = getattr(import_module(f"cwduo.{snakemake.params.module}"), snakemake.params.function)
    save(draw(read_results(snakemake.input[0])), snakemake.output)
