from cwduo.io.atomic import write_text
from cwduo.pipeline.job import job
from cwduo.pipeline.report_pages import provenance_page

with job(snakemake):
    write_text(snakemake.output[0], provenance_page(snakemake.input[0]))
