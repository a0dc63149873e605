from cwduo.io.atomic import to_json, write_text
from cwduo.pipeline.job import job
from cwduo.pipeline.report_pages import provenance, provenance_page

with job(snakemake):
    record = provenance(snakemake.params.settings)
    write_text(snakemake.output.record, to_json(record))
    write_text(snakemake.output.page, provenance_page(record))
