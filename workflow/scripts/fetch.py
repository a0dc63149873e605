from pathlib import Path

from cwduo.pipeline.examples import fetch
from cwduo.pipeline.job import job

with job(snakemake):
    fetch(
        snakemake.wildcards.name,
        Path(snakemake.output[0]),
        snakemake.params.url,
        snakemake.params.folder,
    )
