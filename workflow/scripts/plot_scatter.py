from cwduo.io.tables import read_results
from cwduo.paper.figures import bias_and_deviation
from cwduo.pipeline.job import job
from cwduo.plotting import save

with job(snakemake):
    save(
        bias_and_deviation(read_results(snakemake.input[0]), snakemake.params.parameters),
        snakemake.output,
    )
