from cwduo.paper.inject import inject
from cwduo.pipeline.job import job

with job(snakemake):
    point, params = snakemake.wildcards, snakemake.params
    inject(
        snakemake.input[0],
        snakemake.output[0],
        point.model,
        params.source,
        float(point.snr),
        params.noise_ratio,
        int(point.seed),
        params.realisations,
    )
