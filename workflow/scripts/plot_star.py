from cwduo.pipeline.job import job
from cwduo.plots.star import star
from cwduo.plots.style import save

with job(snakemake):
    save(star(), snakemake.output)
