from cwduo.analysis.findings import Findings
from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import read_drawn, read_result
from cwduo.plots.pulsars import failure, page
from cwduo.plots.style import save

with job(snakemake):
    found = read_result(snakemake.input.result, Findings)
    if isinstance(found, Findings):
        figure = page(found, read_drawn(snakemake.input.samples, snakemake.input.spectrum))
    else:
        figure = failure(found.name, found.message)
    save(figure, snakemake.output, palette=True)
