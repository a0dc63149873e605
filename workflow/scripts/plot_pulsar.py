from cwduo.io.arrays_file import read_arrays
from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import read_result
from cwduo.plots.pulsars import page
from cwduo.plots.style import save

with job(snakemake):
    result = read_result(snakemake.input.result)
    save(
        page(result["pulsar"]["name"], result, read_arrays(snakemake.input.samples)),
        snakemake.output,
    )
