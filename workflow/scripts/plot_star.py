from cwduo.paper.star import star
from cwduo.pipeline.job import job
from cwduo.plotting import save

with job(snakemake):
    save(star(), snakemake.output)
