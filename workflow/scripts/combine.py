from cwduo.pipeline.job import job
from cwduo.pipeline.search_jobs import combination_job
from cwduo.searches.kind import kind_of

with job(snakemake):
    kind = kind_of(snakemake.params.kind)
    combination_job(kind, snakemake.input, snakemake.params.options, snakemake.output)
