from cwduo.pipeline.job import job
from cwduo.pipeline.pulsar_table import read_drawn, read_result
from cwduo.plotting import save
from cwduo.searches.targeted.findings import Findings
from cwduo.searches.targeted.page import failure, page

with job(snakemake):
    found = read_result(snakemake.input.result)
    if isinstance(found, Findings):
        figure = page(found, read_drawn(snakemake.input.samples, snakemake.input.spectrum))
    else:
        figure = failure(found.name, found.message)
    save(figure, snakemake.output, palette=True)
