from cwduo.io.atomic import write_text
from cwduo.pipeline.job import job
from cwduo.pipeline.report_pages import table_page

with job(snakemake):
    write_text(
        snakemake.output[0], table_page(snakemake.wildcards.table.capitalize(), snakemake.input[0])
    )
