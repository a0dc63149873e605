from cwduo.pipeline.job import job
from cwduo.pipeline.narrowband_jobs import scan_job

with job(snakemake):
    at, files = snakemake.wildcards, snakemake.input
    inputs = at.pulsar, snakemake.params.row, files.files, files.indices
    scan_job(inputs, (int(at.part), int(at.parts)), snakemake.threads, snakemake.output[0])
