from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import own_table_job
from cwduo.searches.kind import kind_of

with job(snakemake):
    own_table_job(kind_of(snakemake.params.kind), snakemake.input, snakemake.output[0])
